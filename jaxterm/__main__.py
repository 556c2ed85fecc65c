"""`python -m jaxterm`."""

from jaxterm.cli import main

main()
