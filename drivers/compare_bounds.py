"""`straitwise compare`: the methods' bounds side by side. It takes the same arguments."""

from straitwise.cli.main import run

if __name__ == "__main__":
    run("compare")
