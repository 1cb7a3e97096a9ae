"""The console in the browser: a page that shows the flight, and the process that serves it."""
