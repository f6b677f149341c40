"""`stimrec ports`."""

import json as json_module

from stimrec._util.wording import printable
from stimrec.cli import arguments

_MICROPYTHON_ON_PICO = (0x2E8A, 0x0005)  # USB vendor and product


def ports(json: arguments.Json = False) -> None:
    """List the serial ports, Picos first. None is opened, so no running session is disturbed."""
    from serial.tools.list_ports import comports

    found = [
        {
            "port": port.device,
            "description": port.description,
            "pico": (port.vid, port.pid) == _MICROPYTHON_ON_PICO,
        }
        for port in sorted(comports())
    ]
    found.sort(key=lambda port: not port["pico"])
    found.append({"port": "emu", "description": "The emulator: no hardware needed", "pico": False})
    if json:
        print(json_module.dumps({"schema": 1, "ports": found}))
        return
    width = max(len(port["port"]) for port in found)
    for port in found:
        what = "Raspberry Pi Pico with MicroPython" if port["pico"] else port["description"]
        print(f"{port['port']:{width}}  {printable(what)}")
