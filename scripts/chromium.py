"""Find a Chromium for the page tests and the PDF, installing one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "google-chrome", "google-chrome-stable", "chromium-browser")
MISSING = (
    "The PDF and the page tests need Chromium or Chrome, and none was found. Run `python -m "
    "scripts.chromium`, or install one and put it on PATH or name it in the variable CHROMIUM."
)


def find() -> str | None:
    """Return the browser named in CHROMIUM, else one on PATH, else Playwright's own."""
    if chosen := os.environ.get("CHROMIUM"):
        return shutil.which(chosen)
    if found := next(filter(None, map(shutil.which, NAMES)), None):
        return found
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
    return own if Path(own).exists() else None


def main() -> None:
    """Install Debian's package where that is possible, and Playwright's browser elsewhere."""
    if not find() and "CHROMIUM" not in os.environ:
        if shutil.which("apt-get") and os.geteuid() == 0:
            quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
            subprocess.run(["apt-get", "update", "-qq"], check=False)
            install = ["apt-get", "install", "-qq", "--no-install-recommends", "chromium"]
            subprocess.run(install, env=quiet, check=False)
        if not find():
            subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)
    if not find():
        sys.exit(f"error: {MISSING}")


if __name__ == "__main__":
    main()
