"""The command line. Nothing heavy is imported until a command runs, so `--help` is quick."""

from __future__ import annotations

from ergodica.running.garbage import collect_rarely


def main() -> None:
    collect_rarely()
    try:
        from ergodica.cli.commands import app

        app(prog_name="ergodica")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
