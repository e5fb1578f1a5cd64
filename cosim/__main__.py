"""``python -m swingbid``."""

from swingbid.cli import main

if __name__ == "__main__":
    main()
