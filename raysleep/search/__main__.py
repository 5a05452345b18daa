import sys

from raysleep.cli import main

main(["search", *sys.argv[1:]])
