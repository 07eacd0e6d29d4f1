"""What a long-lived process needs: its lock, its event loop, and word to systemd."""
