from straitwise.cli.main import run

run()
