"""What the rp2 port does after a reset. The arguments are the folder of its files, and scripts."""

import sys

import micropython
import pipe
import standins


def run(folder, *scripts):
    sys.path.insert(0, folder)
    standins.install()
    try:
        for script in scripts:
            with open(folder + "/" + script) as file:  # noqa: PTH123
                exec(file.read(), {})
    except SystemExit:
        pipe.tell(pipe.SOFT_RESET)
    except Exception as error:
        while micropython.heap_unlock() > 0:
            pass
        standins.print_exception(error)
    pipe.tell(pipe.REPL)


run(*sys.argv[1:])
