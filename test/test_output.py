import os
import signal
from pathlib import Path

import pytest

from secest_ros import SecestError
from secest_ros.output import atomic_output, cleanup_on_termination, refuse_overwriting


def test_a_failure_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    target = tmp_path / 'out.csv'
    target.write_text('old')
    with pytest.raises(KeyboardInterrupt), atomic_output(target) as draft:
        draft.write_text('half')
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), target.read_text()) == (['out.csv'], 'old')


def test_termination_leaves_nothing_behind(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    with (
        pytest.raises(SystemExit),
        cleanup_on_termination(),
        atomic_output(tmp_path / 'a') as draft,
    ):
        draft.write_text('half')
        signal.raise_signal(signal.SIGTERM)
    assert (os.listdir(tmp_path), signal.getsignal(signal.SIGTERM)) == ([], before)


def test_a_link_and_the_permissions_of_its_target_survive(tmp_path):
    target, link = tmp_path / 'target', tmp_path / 'link'
    target.write_text('old')
    target.chmod(0o600)
    link.symlink_to(target)
    with atomic_output(link) as draft:
        draft.write_text('new')
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ('new', 0o600)


def test_a_folder_keeps_the_files_that_are_not_replaced(tmp_path):
    (tmp_path / 'mine').write_text('mine')
    (tmp_path / 'result').write_text('old')
    with atomic_output(tmp_path, folder=True) as draft:
        (draft / 'result').write_text('new')
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {'mine': 'mine', 'result': 'new'}


def test_a_device_is_written_and_not_replaced():
    with atomic_output(os.devnull) as draft:
        assert draft == Path(os.devnull)


@pytest.mark.parametrize(('name', 'cause'), [('.', 'is a folder'), ('file/out', 'cannot be')])
def test_an_unwritable_path_is_refused_before_the_work(tmp_path, name, cause):
    (tmp_path / 'file').touch()
    with pytest.raises(SecestError, match=cause):
        atomic_output(tmp_path / name).__enter__()


@pytest.mark.parametrize('source', ['bag', 'bag/metadata.yaml'])
@pytest.mark.parametrize('output', ['bag', 'bag/a.db3', 'link/a.db3'])
def test_an_output_may_not_be_within_an_input(tmp_path, source, output):
    (tmp_path / 'bag').mkdir()
    (tmp_path / 'bag/metadata.yaml').touch()
    (tmp_path / 'link').symlink_to(tmp_path / 'bag')
    with pytest.raises(SecestError, match='the input'):
        refuse_overwriting([tmp_path / output], [tmp_path / source])


def test_two_outputs_may_not_be_one(tmp_path):
    with pytest.raises(SecestError, match='the other output'):
        refuse_overwriting([tmp_path / 'a', None, tmp_path / 'a'], [])
