"""The page that shows a run while it goes on. `page.py` joins the parts, and `static/` draws them."""
