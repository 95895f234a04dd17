"""A web page as a scenario's client, and the suite that judges an app by it.

Only `tab` and `controls` import Playwright, and they load when a page is first opened.
"""
