from raysleep.cli import main

main()
