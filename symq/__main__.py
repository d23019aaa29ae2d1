from symq.cli import main

main()
