"""`python -m hpvjax`."""

from .cli import main

main()
