"""What the tests of the console share."""

import contextlib
import shutil

import pytest


class Requests(list):
    """Takes the place of a flight behind the console, and lists what it is asked."""

    ask = list.append

    def steer(self, velocity):
        self.append(("steer", list(velocity)))

    def set_strain(self, strains):
        self.append(("strain", list(strains)))

    def set_goal(self, place):
        self.append(("goal", list(place)))


@contextlib.contextmanager
def chromium():
    """Start a headless Chromium, or skip the test."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)
