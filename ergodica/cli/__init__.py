"""The command line. Nothing heavy is imported until a command runs, so `--help` is quick.

`commands` declares each command, with the shared `options`. `running` hands the options to the
function of the same name in `api`, and turns its result or its error into output and an exit
status. `meter` shows the progress meanwhile.
"""

from __future__ import annotations

from ergodica.running.garbage import collect_rarely


def main() -> None:
    collect_rarely()
    try:
        from ergodica.cli.commands import app

        app(prog_name="ergodica")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
