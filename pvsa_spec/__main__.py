"""`python -m pvsa_spec` is the `pvsa` command."""

from pvsa_spec.cli import main

if __name__ == "__main__":
    main()
