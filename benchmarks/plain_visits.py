"""Visits the web SDK's example as a plain Playwright script would. It runs under `exec`."""

import json
import os
import subprocess
import sys

from playwright.sync_api import expect, sync_playwright

from liveavatar_testkit.options import REDIRECT_VARIABLE


def main(visits: int) -> None:
    run = json.loads(os.environ[REDIRECT_VARIABLE])
    server = subprocess.Popen(["npm", "start", "--silent"], stdout=subprocess.PIPE, text=True)
    assert server.stdout
    with sync_playwright() as playwright:
        flags = run["chromium_flags"]
        browser = playwright.chromium.launch(executable_path=run["chromium"], args=flags)
        url = server.stdout.readline().strip()
        for _ in range(visits):
            with browser.new_context() as context:
                page = context.new_page()
                page.goto(url)
                page.get_by_role("button", name="Start").click()
                page.wait_for_function("document.querySelector('video').videoWidth")
                page.get_by_role("button", name="Stop").click()
                expect(page.get_by_role("list")).to_contain_text("Ended")


if __name__ == "__main__":
    main(int(sys.argv[1]))
