"""`python -m topokura_exact` is the `topokura` command."""

from topokura_exact.cli.main import main

if __name__ == "__main__":
    main()
