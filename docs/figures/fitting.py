"""Run the pages on fitting and draw their pictures: python docs/figures/fitting.py [FOLDER]."""

from pages import draw, output_folder

if __name__ == "__main__":
    for page in ("fitting.md", "uncertainty.md", "fitting-examples.md"):
        draw(page, output_folder(), dpi=85)
