from itlrr.cli import main

main()
