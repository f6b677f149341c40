import pytest

from tools.population import roughness


def test_the_vastus_preset_is_as_rough_as_a_real_vastus(recordings):
    real, model = roughness.real(recordings), roughness.preset(range(4)).mean(axis=0)
    assert model[0] == pytest.approx(real[0], abs=0.04)
    assert model[1] == pytest.approx(real[1], rel=0.3)
    assert model[2:] == pytest.approx(real[2:], rel=0.1)
