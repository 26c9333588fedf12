{% load static %}// Shows pushed alerts. It caches nothing: a stored page could say "all is well" long after it was.

const OFFLINE = `<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><meta http-equiv="refresh" content="5">
<title>No connection · Holterline</title>
<h1>Holterline cannot be reached</h1>
<p>If you were sent an alert, don’t wait for this page. Call the person now.
If they need help, or you can’t reach them, call your emergency number.</p>
<p>This page tries again by itself.</p></html>`;

self.addEventListener("install", () => self.skipWaiting());
self.addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));

self.addEventListener("fetch", (event) => {
  const { request } = event;
  const path = new URL(request.url).pathname;
  if (request.mode === "navigate" && request.method === "GET" && (path === "/" || path.startsWith("{% url 'alerts:home' %}"))) {
    const offline = () => new Response(OFFLINE, { status: 503, headers: { "Content-Type": "text/html; charset=utf-8" } });
    event.respondWith(fetch(request).catch(offline));
  }
});

self.addEventListener("push", (event) => {
  let message = { title: "Holterline alert", body: "Open Holterline to see it.", link: "/", topic: "unknown", urgent: true };
  try {
    message = { ...message, ...event.data.json() };
  } catch {
    // A message that cannot be read is still shown.
  }
  event.waitUntil(
    self.registration.showNotification(message.title, {
      body: message.body,
      icon: "{% static 'alerts/icon-192.png' %}",
      badge: "{% static 'alerts/badge-96.png' %}",
      tag: message.topic,
      renotify: true,
      requireInteraction: message.urgent,
      vibrate: message.urgent ? [600, 200, 600, 200, 600, 200, 1200] : [200],
      data: message.link,
    }),
  );
});

self.addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(self.clients.openWindow(event.notification.data));
});
