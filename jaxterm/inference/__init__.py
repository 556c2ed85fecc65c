"""Estimation that works for any log-density over declared parameters."""
