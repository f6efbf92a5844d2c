"""``commonlaw explore``: a page with controls. The engine plays every choice beforehand, and the page only draws."""
