// While the page waits for a phone or for a test, it asks again, and is loaded anew when that has happened.

import { request } from "../ui/request.js";

const awaited = document.querySelector("[data-awaited]");

async function look() {
  try {
    const page = new DOMParser().parseFromString(await (await request(location.pathname)).text(), "text/html");
    if (page.getElementById(awaited.id)?.dataset.value !== awaited.dataset.value) {
      return location.replace(`${location.pathname}?${Date.now()}#${awaited.closest("section").id}`);
    }
  } catch {
    // The bar at the top of every page says so.
  }
  return setTimeout(look, 1500);
}

if (awaited) setTimeout(look, 500);
