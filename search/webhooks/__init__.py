"""Telling other programs what happens, as the Standard Webhooks specification says.

`announcing` stores an event in the transaction that makes it. `sender` delivers it later, from a
thread of `serve`, so that no listener and no worker ever waits for a receiver. `backoff` holds
back the events of a receiver that is in trouble.
"""
