"""Lets ``python -m graphfuse`` stand for the command."""

from graphfuse.cli import main

if __name__ == "__main__":
    main()
