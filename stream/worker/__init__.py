"""A worker process: it pulls and analyses some beds, and reports what it finds. It changes no bed."""
