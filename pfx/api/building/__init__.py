"""Builders: a model put together by calls.

A builder names only the commonest fields. It passes any other on to the typed model, which checks it, so a field that
the native format gains needs no change here.
"""
