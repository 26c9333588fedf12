"""The real app in a window with no screen, worked as a patient works it: by looking and touching."""

import os
import time

import pytest

from gateway.remote import Remote
from mobile.desktop import configure_kivy

os.environ["SDL_VIDEODRIVER"] = os.environ.get("HOLTERLINE_TEST_VIDEO", "offscreen")
os.environ["SDL_AUDIODRIVER"] = "dummy"
configure_kivy(412, 915)

from kivy.config import Config  # noqa: E402

Config.set("graphics", "maxfps", 0)

from kivy.core.window import Window  # noqa: E402

if Window is None:
    pytest.skip("needs OpenGL through EGL (Debian: libegl1, libgl1-mesa-dri)", allow_module_level=True)

from kivy.base import EventLoop  # noqa: E402
from kivy.clock import Clock  # noqa: E402
from kivy.graphics import Color, Rectangle  # noqa: E402
from kivy.input.motionevent import MotionEvent  # noqa: E402
from kivy.lang import Builder  # noqa: E402
from kivy.uix.label import Label  # noqa: E402

from mobile.app import HolterlineApp  # noqa: E402
from mobile.handset import Desktop  # noqa: E402
from mobile.widgets import BigButton, Field  # noqa: E402


class Touch(MotionEvent):
    def __init__(self, x, y):
        super().__init__("finger", 1, (x, y), is_touch=True, type_id="touch")

    def depack(self, args):
        self.sx, self.sy = args[0] / (Window.width - 1), args[1] / (Window.height - 1)
        self.profile = ["pos"]
        super().depack(args)


class Handset(Desktop):
    def __init__(self):
        super().__init__("Test phone")
        self.dialled, self.unmet, self.locked, self.link, self.is_in_front = [], [], False, "", True

    def unmet_needs(self):
        return list(self.unmet)

    def mend(self, need):
        self.unmet.remove(need)

    def is_locked(self):
        return self.locked

    def step_aside(self):
        self.is_in_front = False

    def take_link(self):
        link, self.link = self.link, ""
        return link

    def dial(self, number):
        self.dialled.append(number)
        return True

    @property
    def sounding(self):
        return any(sound.state == "play" for sound in self.sounds.values())


class Phone:
    def __init__(self, socket_path, size=(360, 640), remote=None):
        self.remote, self.handset = remote or Remote(socket_path), Handset()
        self.app = HolterlineApp(self.remote, self.handset)
        self.app._run_prepare()
        self.resize(size)

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.app.dispatch("on_stop")
        Window.remove_widget(self.app.root)
        self.remote.close()

    def resize(self, size):
        self.app.root.size_hint, self.app.root.size = (None, None), size
        self.settle()

    def frame(self):
        """All of a frame but the painting, which takes long with no graphics card."""
        Clock.tick()
        EventLoop.dispatch_input()
        Builder.sync()
        Clock.tick_draw()
        Builder.sync()

    def settle(self):
        """Text is measured a frame after it is laid out, and moves the layout in turn."""
        before = None
        while (now := [(*widget.pos, *widget.size) for widget in self.app.root.walk()]) != before:
            before = now
            self.frame()

    def until(self, condition, what="a condition"):
        deadline = time.monotonic() + 90
        while not (value := condition()):
            assert time.monotonic() < deadline, f"Waited for {what}, and the screen says {self.texts()}"
            time.sleep(0.1)
            self.frame()
        return value

    def widgets(self, kind):
        return [widget for widget in self.app.root.walk(restrict=True) if isinstance(widget, kind)]

    def texts(self):
        return [label.text for label in self.widgets(Label) if label.text]

    def shows(self, text):
        return any(text in shown for shown in self.texts())

    def see(self, text):
        self.until(lambda: self.shows(text), repr(text))

    def tap(self, text):
        def button():
            return next((b for b in self.widgets(BigButton) if b.label.text == text and not b.disabled), None)

        released = []
        target = self.until(button, f"a button {text!r}")
        target.bind(on_release=released.append)
        self.touch(target)
        self.until(lambda: released, f"the touch to reach {text!r}")

    def touch(self, widget):
        self.settle()
        if widget in self.app.page.scroll.walk(restrict=True):
            self.app.page.scroll.scroll_to(widget, animate=False)
            self.settle()
        touch = Touch(*widget.to_window(*widget.center))
        EventLoop.post_dispatch_input("begin", touch)
        EventLoop.post_dispatch_input("end", touch)

    def type(self, label, text):
        (field,) = (field.input for field in self.widgets(Field) if field.label.text == label)
        self.touch(field)
        self.until(lambda: field.focus, f"the cursor in {label!r}")
        field.select_all()
        Window.dispatch("on_textinput", text)

    def press_back(self):
        Window.dispatch("on_keyboard", 27, 41, None, [])

    def screenshot(self, path):
        self.settle()
        root = self.app.root
        # An export leaves out the window's own colour.
        with root.canvas.before:
            Color(*Window.clearcolor)
            Rectangle(size=root.size)
        root.export_to_png(str(path))
        root.canvas.before.clear()
