"""The command line. Nothing heavy is imported until a command runs, so `--help` is quick.

`commands` declares each command. `running` hands its options to the function of the same name in
`api`, and turns the result or the error into output and an exit status. `meter` shows the progress.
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
