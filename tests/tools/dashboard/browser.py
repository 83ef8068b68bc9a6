"""Headless Chromium, kept off the network."""

import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]
MARKUP = '<img src=x onerror="alert(1)">'

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")
expect.set_options(timeout=60_000)


@asynccontextmanager
async def chromium():
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            yield browser
        finally:
            await browser.close()


@asynccontextmanager
async def opened(browser, address):
    """Fails on any script error, breach of the security policy or request to elsewhere."""
    page = await browser.new_page(viewport={"width": 1440, "height": 900})
    faults = []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
    try:
        await page.goto(address)
        yield page
    finally:
        await page.close()
    assert not faults


async def log_in(page, name, password):
    await page.locator("#login button").click()
    await page.get_by_label("Name").fill(name)
    await page.get_by_label("Password").fill(password)
    await page.keyboard.press("Enter")
    await expect(page.locator("#login")).to_contain_text("Log out")
