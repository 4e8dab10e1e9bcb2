"""Tables, the figure style and the HTML page."""
