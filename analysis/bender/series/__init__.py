"""Picks all the stages of one test together."""
