app:
  cmd: npm start
  url: http://127.0.0.1:8711
  start: Start
  stop: Stop
