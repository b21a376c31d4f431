"""Debian's Chromium, driven from the event loop that the bridge runs in."""

import asyncio
import os
import shutil

from selenium import webdriver
from selenium.webdriver import Keys

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        for argument in (
            "--headless",
            "--disable-dev-shm-usage",
            "--no-proxy-server",
            "--disable-background-networking",
        ):
            options.add_argument(argument)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # Chromium needs this to start as root
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # offline
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(DRIVER))

    async def open(self, url, width=1366, height=768):
        await asyncio.to_thread(self.driver.get, "about:blank")
        await self.complaints()
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        await asyncio.to_thread(self.driver.execute_cdp_cmd, "Emulation.setDeviceMetricsOverride", screen)
        await asyncio.to_thread(self.driver.get, url)

    async def run(self, expression):
        script = f"const $ = (selector) => document.querySelector(selector); return {expression}"
        return await asyncio.to_thread(self.driver.execute_script, script)

    async def shows(self, selector, text):
        async with asyncio.timeout(60):
            while text not in await self.run(f"$({selector!r})?.innerText ?? ''"):
                await asyncio.sleep(0.05)

    async def holds(self, expression):
        async with asyncio.timeout(60):
            while not await self.run(expression):
                await asyncio.sleep(0.05)

    async def press(self, *keys):
        """Type into whatever has the focus."""
        await asyncio.to_thread(webdriver.ActionChains(self.driver).send_keys(*keys).perform)

    async def shift_tab(self):
        keys = webdriver.ActionChains(self.driver).key_down(Keys.SHIFT).send_keys(Keys.TAB).key_up(Keys.SHIFT)
        await asyncio.to_thread(keys.perform)

    async def reload(self):
        await asyncio.to_thread(self.driver.refresh)

    async def back(self):
        await asyncio.to_thread(self.driver.back)

    async def click(self, selector):
        await asyncio.to_thread(lambda: self.driver.find_element("css selector", selector).click())

    async def complaints(self):
        """What the console has said since the last look: script errors, and whatever the policy blocked."""
        return [entry["message"] for entry in await asyncio.to_thread(self.driver.get_log, "browser")]
