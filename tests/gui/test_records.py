"""Repeats, notes, the average and a certificate, from the window."""

from pypdf import PdfReader

from gui.plots.result_dialog import ResultDialog
from gui.widgets.dialogs import EntriesDialog
from heater_rig import open_record


def fill_in(user, texts):
    dialog = user.dialog(EntriesDialog)
    for label, text in texts.items():
        user.type(dialog.fields[label], text)
    user.click(dialog.go)


def test_repeats_are_run_noted_averaged_certified_and_done_again(user, tmp_path):
    page = user.launch_with("gauss:12W/cm2,5s,1.5s")
    user.pick(page.form.sample, "copper-gauge")
    user.type(page.form.duration, "11")
    user.type(page.form.operator, "Operator 2")
    user.menu(page.form.design, "Keep as a preset")
    fill_in(user, {"Name": "level one"})
    assert page.form.editor.preset.value == "level-one"
    page.form.repeats.setValue(2)
    page.form.notes.setPlainText("new paste")
    user.click(page.start)
    user.rest()
    paths = sorted(user.session.folder.glob("*.hrun"))
    assert [open_record(path).metadata["notes"] for path in paths] == ["new paste"] * 2
    assert page.form.notes.toPlainText() == ""

    runs = user.visit("Runs")
    user.wait(lambda: len(runs.list.listed) == 2)
    user.rest()
    runs.list.table.selectAll()
    user.rest()
    user.menu(runs.selection, "Add a note")
    fill_in(user, {"Tags": "paper, fig 3"})
    user.wait(lambda: runs.list.table.rows[0][-2:] == ["Operator 2", "new paste #paper #fig 3"])

    user.menu(runs.selection, "Average")
    dialog = user.dialog(ResultDialog)
    dialog.plots[0].export.write(tmp_path / "mean.pdf")
    user.rest()
    assert "SD (W/cm²)" in PdfReader(tmp_path / "mean.pdf").pages[0].extract_text()
    assert "mean_of_2_sd" in (tmp_path / "mean.pdf.csv").read_text(encoding="utf-8")
    dialog.reject()

    user.menu(runs.export, "A gauge's certificate")
    user.answer("It is")
    fill_in(user, {"Serial number": "4711"})
    user.name_file(tmp_path / "certificate.html")
    user.rest()
    assert "serial number 4711" in user.opened[-1].read_text(encoding="utf-8")

    page.propose("slug-double", start=False)
    user.menu(runs.selection, "Do it again")
    plan = page.form.planner()()
    assert (plan.profile.text, plan.sample.name, plan.duration) == ("gauss:12W/cm2,5s,1.5s", "copper-gauge", 11)
