"""The few parts that every page is made of. Each is as tall as its text needs."""

from collections.abc import Callable
from typing import Any, Literal

from kivy.graphics import Color, RoundedRectangle
from kivy.metrics import dp, sp
from kivy.uix.behaviors import ButtonBehavior
from kivy.uix.boxlayout import BoxLayout
from kivy.uix.label import Label
from kivy.uix.textinput import TextInput
from kivy.uix.widget import Widget

from mobile import theme
from mobile.icons import Icon
from mobile.theme import Colour
from mobile.wording import Notice


class Text(Label):
    """Wrapping text. Markup stays off, so that names and notes are shown as they were typed."""

    scale = 1.0

    def __init__(
        self, text: str = "", size_sp: float = theme.BODY, colour: Colour = theme.INK, **options: Any
    ):
        options.setdefault("pos_hint", {"center_y": 0.5})
        super().__init__(
            text=text, font_size=sp(size_sp * self.scale), color=colour, size_hint_y=None, **options
        )
        self.disabled_color = theme.MUTED
        self.bind(width=self._wrap, texture_size=self._fit, text=self._fit)
        self._fit()

    def _wrap(self, *_: Any) -> None:
        self.text_size = (self.width, None)

    def _fit(self, *_: Any) -> None:
        self.height = self.texture_size[1] if self.text else 0


class Box(BoxLayout):
    """A row or a column, on a rounded background if it is given one."""

    def __init__(
        self,
        *children: Widget,
        row: bool = False,
        fill: Colour = theme.CLEAR,
        pad_dp: float | tuple[float, ...] = 0,
        gap_dp: float = theme.GAP,
        least_dp: float = 0,
        radius_dp: float = theme.RADIUS,
        **options: Any,
    ) -> None:
        padding = [dp(side) for side in pad_dp] if isinstance(pad_dp, tuple) else dp(pad_dp)
        options = {"size_hint_y": None, "pos_hint": {"center_y": 0.5}} | options
        orientation = "horizontal" if row else "vertical"
        super().__init__(orientation=orientation, padding=padding, spacing=dp(gap_dp), **options)
        self._least = dp(least_dp)
        self._radius = dp(radius_dp)
        self._colours = (fill, fill)
        self._place()
        self.bind(pos=self._place, size=self._place, minimum_height=self._fit)
        self.fill_with(*children)
        self._fit()

    def fill_with(self, *children: Widget) -> None:
        if list(children) != self.children[::-1]:
            self.clear_widgets()
            for child in children:
                self.add_widget(child)

    def paint(self, fill: Colour, edge: Colour | None = None) -> None:
        if self._colours != (fill, edge or fill):
            self._colours = (fill, edge or fill)
            self._place()

    def _fit(self, *_: Any) -> None:
        if self.size_hint_y is None:
            self.height = max(self._least, self.minimum_height)

    def _place(self, *_: Any) -> None:
        fill, edge = self._colours
        self.canvas.before.clear()
        # Most boxes only arrange others, and painting them clear would cost as much as painting them.
        if fill == theme.CLEAR:
            return
        with self.canvas.before:
            Color(*edge)
            RoundedRectangle(pos=self.pos, size=self.size, radius=[self._radius])
            if fill != edge:
                rim = dp(2)
                inner = (self.width - 2 * rim, self.height - 2 * rim)
                Color(*fill)
                RoundedRectangle(pos=(self.x + rim, self.y + rim), size=inner, radius=[self._radius - rim])


Look = Literal["main", "plain", "danger", "bare", "chosen"]
# Fill, edge and ink.
_LOOKS: dict[Look, tuple[Colour, Colour, Colour]] = {
    "main": (theme.BRAND, theme.BRAND, theme.WHITE),
    "plain": (theme.WHITE, theme.OUTLINE, theme.INK),
    "danger": (theme.DANGER, theme.DANGER, theme.WHITE),
    "bare": (theme.PAGE, theme.PAGE, theme.BRAND),
    "chosen": (theme.BRAND_TINT, theme.BRAND, theme.BRAND),
}


class BigButton(ButtonBehavior, Box):
    # Kivy styles widgets by class name, so this one cannot be called Button.
    def __init__(
        self,
        text: str,
        action: Callable[[], object],
        look: Look = "plain",
        icon: str = "",
        *,
        size_sp: float = theme.LARGE,
        stacked: bool = False,
        **options: Any,
    ) -> None:
        options.setdefault("least_dp", theme.TOUCH)
        options.setdefault("pad_dp", (4, 9) if stacked else (16, 8))
        super().__init__(row=not stacked, gap_dp=2 if stacked else 12, **options)
        self.look = look
        self.label = Text(text, size_sp, bold=True, halign="center")
        self.icon = Icon(icon or "tick", theme.INK, pos_hint={"center_x" if stacked else "center_y": 0.5})
        self.fill_with(*([self.icon] if icon else []), self.label)
        if icon and not stacked:
            self.label.halign = "left"
        self.bind(on_release=lambda _: action(), state=self.restyle, disabled=self.restyle)
        self.restyle()

    def restyle(self, *_: Any) -> None:
        fill, edge, ink = (theme.LINE, theme.LINE, theme.MUTED) if self.disabled else _LOOKS[self.look]
        if self.state == "down":
            fill = (0.85 * fill[0], 0.85 * fill[1], 0.85 * fill[2], 1)
        self.paint(fill, edge)
        self.label.color = ink
        self.icon.show(self.icon.name, ink)


class Choice(BigButton):
    """A tick box that is as large as a button."""

    def __init__(
        self, text: str, on_change: Callable[[], object], chosen: bool = False, **options: Any
    ) -> None:
        super().__init__(text, self._toggle, icon="box", **options)
        self._on_change = on_change
        self._set(chosen)

    def _toggle(self) -> None:
        self._set(not self.chosen)
        self._on_change()

    def _set(self, chosen: bool) -> None:
        self.chosen, self.look = chosen, "chosen" if chosen else "plain"
        self.icon.show("ticked_box" if chosen else "box", self.icon.colour)
        self.restyle()


class Field(Box):
    """A labelled place to type."""

    def __init__(
        self, label: str, text: str = "", *, lines: int = 1, limit: int = 200, **options: Any
    ) -> None:
        self.input: TextInput = TextInput(
            text=text,
            multiline=lines > 1,
            write_tab=False,
            font_size=sp(theme.LARGE * Text.scale),
            foreground_color=theme.INK,
            cursor_color=theme.BRAND,
            cursor_width=dp(2),
            background_color=theme.CLEAR,
            padding=dp(14),
            size_hint_y=None,
            input_filter=lambda typed, _: typed[: max(0, limit - len(self.input.text))],
            **options,
        )
        self.input.height = max(dp(theme.TOUCH), lines * 1.2 * self.input.font_size + dp(30))
        frame = Box(self.input)
        frame.paint(theme.WHITE, theme.OUTLINE)
        self.label = Text(label, bold=True)
        super().__init__(self.label, frame, gap_dp=6)


class Card(Box):
    """A notice: a badge, a title and advice, on its tone's tint."""

    def __init__(self, notice: Notice | None = None, *, large: bool = False) -> None:
        self._icon = Icon("tick", theme.INK, 44 if large else 36, badge=True)
        self._title = Text("", theme.TITLE if large else theme.BODY, bold=True)
        self._advice = Text("", theme.BODY if large else theme.SMALL)
        if large:
            super().__init__(
                Box(self._icon, self._title, row=True, gap_dp=12), self._advice, pad_dp=14, gap_dp=8
            )
        else:
            words = Box(self._title, self._advice, gap_dp=0)
            super().__init__(self._icon, words, row=True, pad_dp=(12, 10), gap_dp=12)
        if notice:
            self.show(notice)

    def show(self, notice: Notice) -> None:
        shade = theme.TONES[notice.tone]
        self.paint(shade.tint)
        self._icon.show(notice.icon, shade.strong)
        self._title.text, self._title.color, self._advice.text = notice.title, shade.strong, notice.advice
