"""Packs living day after day under a duty, an ageing law and a policy."""
