"""`straitwise solve` by progressive hedging. It takes the same arguments."""

from straitwise.cli.main import run

if __name__ == "__main__":
    run("solve", "--method", "ph")
