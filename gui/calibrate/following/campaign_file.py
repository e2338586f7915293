"""The campaign that a page has open. It always belongs to the rig in force."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import tomlkit
from PySide6.QtCore import QObject, Signal

from gui.state.places import relative, remembered, unused
from gui.state.session import Session
from gui.widgets.notice import errors_to
from heater_rig.campaign import Campaign, Step, StepState, load_campaign
from heater_rig.campaign.description import CampaignFile
from heater_rig.campaign.templates import campaign_template
from heater_rig.errors import InputError
from heater_rig.files import replacing
from heater_rig.settings.draft import Draft


class OpenCampaign(QObject):
    loaded = Signal(list)
    """Carries the state of each step, or an empty list if there is no campaign."""

    def __init__(self, session: Session, template: str, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._template = template
        self.campaign: Campaign | None = None
        self.path: Path | None = None
        session.rig_changed.connect(self.resume)

    def resume(self) -> None:
        """Open the one that was last used, or else the bench's latest."""
        rig = self._session.rig
        last = Path(str(remembered().value(self._template, "")))
        own = rig.beside("").glob(self._template.replace(".", "*."))
        known = (last, *sorted(own, key=lambda path: path.stem, reverse=True)) if rig.path else ()
        self._load([path for path in known if path.is_file()], asked=False)

    def open(self, path: Path) -> None:
        self._load([path], asked=True)

    def reload(self) -> None:
        if self.path:
            self.open(self.path)

    def create(self, name: str, ending: str = "") -> None:
        """Make one in the bench's folder, from the template; with `ending`, from the part that ends in such a step."""
        draft = Draft(CampaignFile, campaign_template(self._template, self._session.rig))
        self._start(name, _part(draft, ending) if ending else draft)

    def create_from(self, name: str, steps: list[dict[str, Any]]) -> None:
        self._start(name, _with_steps(steps))

    def _start(self, name: str, draft: Draft) -> None:
        session = self._session
        if not (session.rig.path or session.save_rig(session.rig.text)):
            return
        assert session.rig.path
        path = unused(session.rig.path.parent / f"{name}-{date.today():%Y%m%d}.toml")
        draft.set(("rig",), relative(session.rig.path, path.parent))
        for index, step in enumerate(draft.rows("step")):
            if Path(step.get("sample", "")).is_absolute():
                draft.set(("step", index, "sample"), relative(Path(step["sample"]), path.parent))
        draft.set(("folder",), unused(path.with_suffix("")).name)
        with errors_to(session.refuse):
            with replacing(path) as temporary:
                temporary.write_text(draft.text, encoding="utf-8")
            self.open(path)

    def step(self, kind: str) -> Step | None:
        return next((step for step in self.campaign.steps if step.do == kind), None) if self.campaign else None

    def amend(self, kind: str, **keys: Any) -> None:
        """Change the step of this kind, if there is one and it differs."""
        step = self.step(kind)
        if not (self.campaign and step):
            return
        now = step.model_dump(mode="json")
        if changes := {key: value for key, value in keys.items() if now[key] != value}:
            with errors_to(self._session.refuse):
                self.campaign = replace(self.campaign.amend(step.name, **changes), rig=self._session.rig)

    def _load(self, paths: list[Path], asked: bool) -> None:
        rig = self._session.rig

        def read(_task: object) -> tuple[Campaign, list[StepState]] | None:
            for path in paths:
                campaign = load_campaign(path)
                if campaign.rig.path == rig.path:
                    campaign = replace(campaign, rig=rig)
                    return campaign, campaign.states()
                if asked:
                    raise InputError(f"{path}: it is a campaign of {campaign.rig.path}. Open that rig first.")
            return None

        if self.campaign and self.campaign.rig is not rig:
            self.campaign = None  # it must not run until it has been read for this rig
        self._session.tasks.start("", read, self._loaded, self._failed, slot=self)

    def _failed(self, message: str) -> None:
        self._session.refuse(message)
        if self.campaign is None:
            self._loaded(None)

    def _loaded(self, found: tuple[Campaign, list[StepState]] | None) -> None:
        self.campaign, states = found or (None, [])
        self.path = self.campaign.path if self.campaign else None
        if self.path:
            remembered().setValue(self._template, str(self.path.resolve()))
        self.loaded.emit(states)


def _part(whole: Draft, ending: str) -> Draft:
    """Return the steps from the mounting of a sample up to one of this kind."""
    steps = whole.rows("step")
    last = [step["do"] for step in steps].index(ending)
    first = max(index for index in range(last) if steps[index]["do"] == "fit")
    return _with_steps(steps[first : last + 1])


def _with_steps(steps: list[dict[str, Any]]) -> Draft:
    return Draft(CampaignFile, tomlkit.dumps({"format": 3, "rig": "", "folder": "", "step": steps}))
