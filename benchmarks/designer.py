"""Drive the designer in JupyterLab with a real browser, and report its frame rate.

    python -m pip install ".[browser]"
    python -m benchmarks.designer [--pictures FOLDER]

It needs Chromium or Chrome on the PATH, or named by --browser. It starts a JupyterLab of
its own on the loopback interface, with its files and settings in a temporary folder.
"""

import argparse
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import numpy as np
from playwright.sync_api import Locator, Page, sync_playwright

SCREEN = {"width": 1440, "height": 900}
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
]
# The hand goes right, left and back in so many seconds, over this part of a slider to
# either side. The mouse reports so many times a second.
DRAG_TIME = 4.0
DRAG_REACH = 0.25
MOUSE_RATE = 60
# The picture is taken to be at rest after so many seconds.
REST_TIME = 1.5
TIMEOUT = 120

MOTOR = (
    'lx.servo(lx.plants.dc_motor()), {"angle": 1, "int_angle": 1600}, '
    "settling_time=0.15, overshoot=5, max_input=12"
)
SAMPLED_MOTOR = MOTOR.replace(
    "lx.plants.dc_motor()", "lx.sampled(lx.plants.dc_motor(), 0.002)"
)
QUADROTOR = "lx.plants.quadrotor(), settling_time=3, overshoot=5, max_input=10"

# Each picture that the browser has decoded, or painted on ipympl's canvas, is a frame.
COUNT_FRAMES = """
window.frames_at = [];
const note = () => window.frames_at.push(performance.now() / 1000);
const loaded = (event) => event.target.matches?.(".widget-image") && note();
document.addEventListener("load", loaded, true);
const drawImage = CanvasRenderingContext2D.prototype.drawImage;
CanvasRenderingContext2D.prototype.drawImage = function (source, ...rest) {
    if (source instanceof HTMLImageElement) note();
    return drawImage.call(this, source, ...rest);
};
"""
# By how many pixels the cell, or anything that scrolls in it, is too large for its room.
OVERFLOW = """() => {
    const room = document.querySelector(".jp-WindowedPanel-outer").getBoundingClientRect();
    const cell = document.querySelector(".jp-CodeCell");
    const hidden = [...cell.querySelectorAll(".jp-OutputArea, .jp-OutputArea *")]
        .filter((x) => ["auto", "scroll"].includes(getComputedStyle(x).overflow))
        .map((x) => Math.max(x.scrollWidth - x.clientWidth, x.scrollHeight -
        x.clientHeight));
    return Math.max(cell.getBoundingClientRect().height - room.height, ...hidden, 0);
}"""


class Case(NamedTuple):
    """A designer, and how many of its sliders are dragged."""

    name: str
    arguments: str
    sliders: int
    uses_ipympl: bool = False


CASES = (
    Case("motor servo", MOTOR, 6),
    Case("sampled motor servo", SAMPLED_MOTOR, 2),
    Case("quadrotor", QUADROTOR, 2),
    Case("motor servo, ipympl", MOTOR, 2, uses_ipympl=True),
    Case("quadrotor, ipympl", QUADROTOR, 0, uses_ipympl=True),
)


class Track(NamedTuple):
    """A slider on the screen: where its knob is, and where its bar begins and ends."""

    name: str
    knob: float
    y: float
    left: float
    right: float


@contextmanager
def jupyterlab(folder: Path) -> Iterator[str]:
    """Serve a folder with default settings; yield the address, with {} for a notebook."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex(16)
    environment = {key: x for key, x in os.environ.items() if key != "MPLBACKEND"}
    environment["JUPYTER_TOKEN"] = token
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        environment[name] = str(folder / f".{name.lower()}")
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", f"--port={port}", f"--ServerApp.root_dir={folder}"),
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    server = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
    try:
        _wait_for_port(port)
        yield f"http://127.0.0.1:{port}/lab/tree/{{}}?token={token}&reset"
    finally:
        server.terminate()
        server.wait()


def _wait_for_port(port: int) -> None:
    deadline = time.monotonic() + TIMEOUT
    while time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.2)
    sys.exit("JupyterLab did not start.")


def write_notebook(path: Path, case: Case) -> None:
    """Write one cell that opens the designer.

    Under ipympl the sliders are pixels, so the cell also stores where they are.
    """
    lines = ["import control_lqrext as lx", f"tool = lx.lqr_tool({case.arguments})"]
    if case.uses_ipympl:
        lines[0] = f"%matplotlib widget\n{lines[0]}; import benchmarks.designer as b"
        lines[1] += f"; b.store_places(tool, {path.stem!r})"
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("\n".join(lines))])
    book.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(book, path)


def store_places(tool: Any, name: str) -> None:
    """Store the names and the places of the widgets in a figure, as parts of its size."""
    sliders = {"ρ": tool.slider, **tool.sliders}
    places = {"button": [*tool._controls.button.ax.get_position().extents, 0.5]}
    for label, slider in sliders.items():
        share = (slider.val - slider.valmin) / (slider.valmax - slider.valmin)
        places[label] = [*slider.ax.get_position().extents, share]
    np.savez(name, **places)


def _box(locator: Locator) -> tuple[float, float, float, float]:
    box = locator.bounding_box()
    assert box is not None
    return box["x"], box["y"], box["width"], box["height"]


def tracks_of_ipywidgets(page: Page) -> list[Track]:
    """Return the button, and then the sliders."""
    x, y, width, height = _box(page.locator(".jp-OutputArea button"))
    tracks = [Track("button", x + width / 2, y + height / 2, x, x + width)]
    for slider in page.locator(".widget-hslider").all():
        left, _, length, _ = _box(slider.locator(".noUi-base"))
        x, y, width, height = _box(slider.locator(".noUi-handle"))
        name = slider.locator("label").inner_text()
        tracks.append(Track(name, x + width / 2, y + height / 2, left, left + length))
    return tracks


def tracks_of_ipympl(page: Page, places: Path) -> list[Track]:
    """Return the button, and then the sliders."""
    x, y, width, height = _box(page.locator(".jupyter-matplotlib canvas").first)
    tracks = []
    for name, (x0, y0, x1, y1, share) in np.load(places).items():
        left = x + x0 * width
        right = x + x1 * width
        middle = y + (1 - (y0 + y1) / 2) * height
        tracks.append(Track(name, left + share * (right - left), middle, left, right))
    return tracks


def drag(page: Page, track: Track) -> tuple[float, float]:
    """Drag a slider; return the frames a second, and the longest wait for one."""
    reach = DRAG_REACH * (track.right - track.left)
    # The knob of a zero weight is at the left end, and goes up twice as far and back.
    is_at_end = track.knob - reach < track.left
    page.mouse.move(track.knob, track.y)
    page.mouse.down()
    begin = page.evaluate("performance.now() / 1000")
    start = time.monotonic()
    while (elapsed := time.monotonic() - start) < DRAG_TIME:
        # A triangle wave, so that the hand never stops: 0, 1, 0, -1, 0.
        wave = abs((4 * elapsed / DRAG_TIME - 1) % 4 - 2) - 1
        offset = 2 - abs(4 * elapsed / DRAG_TIME - 2) if is_at_end else wave
        page.mouse.move(track.knob + reach * offset, track.y)
        time.sleep(max(start + elapsed + 1 / MOUSE_RATE - time.monotonic(), 0))
    page.mouse.move(track.knob, track.y)
    end = page.evaluate("performance.now() / 1000")
    page.mouse.up()
    page.wait_for_timeout(1000 * REST_TIME)
    frames = [x for x in page.evaluate("window.frames_at") if begin < x < end]
    return len(frames) / (end - begin), np.diff([begin, *frames, end]).max()


def tune(page: Page, button: Track, case: Case) -> str:
    """Press the button, and say how soon the screen answers."""
    before = page.evaluate("window.frames_at.length")
    start = time.monotonic()
    page.mouse.click(button.knob, button.y)
    if case.uses_ipympl:
        page.wait_for_function(f"window.frames_at.length > {before}")
    else:
        page.wait_for_function("document.body.innerText.includes('Tuning…')")
    answer = time.monotonic() - start
    if not case.uses_ipympl:
        page.get_by_text("Tune weights").wait_for()
    page.wait_for_timeout(1000 * REST_TIME)
    return f"Tune shows that it is working after {answer:.2f} s"


def measure(page: Page, case: Case, notebook: Path, pictures: Path | None) -> None:
    """Run the cell of an open notebook, and print what the designer does."""
    page.locator(".jp-StatusBar-Widget, #jp-main-statusbar").get_by_text(
        "| Idle"
    ).wait_for()
    page.locator(".jp-CodeCell .cm-content").click()
    page.keyboard.press("Control+Enter")
    page.wait_for_function("window.frames_at.length > 0")
    page.wait_for_timeout(1000 * REST_TIME)
    overflow = page.evaluate(OVERFLOW)
    print(f"{case.name}: {f'{overflow:.0f} pixels too large' if overflow else 'fits'}")
    if pictures:
        page.screenshot(path=pictures / f"{notebook.stem}.png")
    if case.uses_ipympl:
        button, *sliders = tracks_of_ipympl(page, notebook.with_suffix(".npz"))
    else:
        button, *sliders = tracks_of_ipywidgets(page)
    for track in sliders[: case.sliders]:
        rate, wait = drag(page, track)
        print(
            f"  {track.name:14}{rate:5.1f} frames a second, longest wait {wait:.2f} s"
        )
    if case.sliders:
        print(f"  {tune(page, button, case)}", flush=True)
    if pictures:
        page.screenshot(path=pictures / f"{notebook.stem}_tuned.png")


def main() -> None:
    """Measure each case in a notebook and a kernel of its own."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    parser.add_argument("--browser", default=found, required=found is None)
    parser.add_argument("--pictures", type=Path, help="a folder for screenshots")
    parser.add_argument("--only", default="", help="a part of the names of the cases")
    options = parser.parse_args()
    # The kernels run in the temporary folder, and import this module from here.
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    with (
        tempfile.TemporaryDirectory() as folder,
        jupyterlab(Path(folder)) as address,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(
            executable_path=options.browser, args=QUIET
        )
        for number, case in enumerate(CASES):
            if options.only not in case.name:
                continue
            notebook = Path(folder) / f"designer_{number}.ipynb"
            write_notebook(notebook, case)
            page = browser.new_page(viewport=SCREEN)
            page.set_default_timeout(1000 * TIMEOUT)
            page.add_init_script(COUNT_FRAMES)
            page.goto(address.format(notebook.name))
            measure(page, case, notebook, options.pictures)
            page.close()


if __name__ == "__main__":
    main()
