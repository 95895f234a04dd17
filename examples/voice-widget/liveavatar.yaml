app:
  cmd: python3 -m http.server --bind 127.0.0.1 8712
  url: http://127.0.0.1:8712
with_proxy: true
offline: true
map:
  https://cdn.jsdelivr.net/npm/livekit-client@2.11.3/dist/livekit-client.umd.min.js: node_modules/livekit-client/dist/livekit-client.umd.js
