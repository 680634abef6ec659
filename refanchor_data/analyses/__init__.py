"""An analysis joins a literature, an anchor and a registry rate, and stores what comes of them."""
