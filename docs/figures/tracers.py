"""Draw the pictures of docs/tracers.md: python docs/figures/tracers.py [FOLDER]."""

from pages import draw, output_folder

if __name__ == "__main__":
    draw("tracers.md", output_folder())
