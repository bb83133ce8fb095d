"""`python -m ergodica`, which is the same as the command."""

from ergodica.cli import main

if __name__ == "__main__":
    main()
