"""``python -m denguelab.data`` downloads the series that do not ship inside the package."""

import argparse
import sys

from denguelab.data import download

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m denguelab.data",
        description="Download the book's data files into DENGUELAB_DATA or the user's cache.",
    )
    parser.parse_args()
    try:
        print(f"Every data file is in {download()} and matches its checksum.")
    except OSError as error:
        sys.exit(str(error))
