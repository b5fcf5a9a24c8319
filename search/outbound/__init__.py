"""Requests to addresses that people typed, for streams and webhooks.

addresses      which addresses may be opened, and how one is shown
connections    a urllib3 connection to an IP address that has been checked, direct or by a proxy
errors         what went wrong, in plain words
fetch          requests, with redirects, cookies and limits of time and size
"""
