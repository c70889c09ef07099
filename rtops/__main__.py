"""`python -m rtops`."""

from rtops.cli.main import main

if __name__ == "__main__":
    main()
