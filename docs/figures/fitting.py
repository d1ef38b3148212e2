"""Run docs/fitting.md and draw its pictures: python docs/figures/fitting.py [FOLDER].

The fits to measured data need SOJOURN_REFERENCE_DATA, and are left out without it.
"""

from pages import draw, output_folder

if __name__ == "__main__":
    draw("fitting.md", output_folder(), dpi=85)
