from sellthrough.cli import main

main()
