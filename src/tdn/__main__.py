from tdn.cli.main import main

main()
