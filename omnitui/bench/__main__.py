import sys

from omnitui.cli import main

if __name__ == "__main__":
    sys.exit(main(["bench", *sys.argv[1:]]))
