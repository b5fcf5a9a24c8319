"""A form that is sent twice acts once.

Django masks the CSRF token afresh for every page that it renders, so the token and the form's
contents together identify one submission. A repeat waits for the first request, in whichever
process that runs, and gets its redirect and cookies. A form needs nothing for this but
`{% csrf_token %}`, and a view that redirects once it has changed something.

Only a browser's latest submission is remembered. So Pause, Resume, Back, Back, Pause pauses.
"""
