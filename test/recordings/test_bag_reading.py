import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from secest_ros import SecestError
from secest_ros.messages import BagTypes
from secest_ros.reading import SECOND, Reading, Rejection
from secest_ros.recordings import open_recording
from secest_ros.recordings.bag_recording import IDLE_TICKS
from support.bags import (
    FLOAT64,
    NAMES,
    START,
    TYPES,
    five_config,
    five_readings,
    float_messages,
    write_bag,
)

READINGS = five_readings(200)
MESSAGES = float_messages(READINGS)
RANGE = 'sensor_msgs/msg/Range'


def read(path, overrides=None):
    with open_recording(path, five_config(overrides)) as recording:
        return list(recording), recording.warnings


def storage_file(bag):
    return bag if bag.is_file() else next(p for p in bag.iterdir() if p.name != 'metadata.yaml')


def execute(bag, statement):
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute(statement)


def one_each(make):
    return [(START, f'/sensors/{name}', make(name)) for name in NAMES]


@pytest.mark.parametrize(
    ('storage', 'compression'),
    [
        *(('sqlite3', mode) for mode in ('none', 'file', 'message')),
        *(('mcap', mode) for mode in ('none', 'file', 'message', 'storage')),
        *(('ros1', mode) for mode in ('none', 'bz2', 'lz4')),
    ],
)
def test_every_format_gives_the_same_readings_and_is_left_untouched(tmp_path, storage, compression):
    bag = write_bag(tmp_path / 'run.bag', MESSAGES, storage, compression)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob('*')}
    assert read(bag) == (READINGS, [])
    assert read(storage_file(bag)) == (READINGS, [])
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob('*')} == before


@pytest.mark.parametrize('storage', ['sqlite3', 'mcap'])
def test_split_files_without_metadata_are_read_in_order_of_time(tmp_path, storage):
    (tmp_path / 'split').mkdir()
    for number, first in zip((9, 10, 11, 12), range(0, 1000, 250), strict=True):
        part = write_bag(tmp_path / f'run_{number}', MESSAGES[first : first + 250], storage)
        shutil.move(storage_file(part), tmp_path / 'split')
    assert read(tmp_path / 'split') == (READINGS, [])


@pytest.mark.parametrize(
    ('old', 'new', 'warnings'),
    [('message_count: 1000', 'message_count: 0', 1), ('run.db3', 'x.db3', 0), (':', '[', 0)],
)
def test_wrong_metadata_hide_nothing(tmp_path, old, new, warnings):
    metadata = write_bag(tmp_path / 'run', MESSAGES, 'sqlite3') / 'metadata.yaml'
    assert old in metadata.read_text()
    metadata.write_text(metadata.read_text().replace(old, new))
    readings, said = read(metadata)
    assert (readings, len(said)) == (READINGS, warnings)


def test_a_folder_of_bags_is_not_taken_for_one(tmp_path):
    shutil.copy(storage_file(write_bag(tmp_path / 'run', MESSAGES)), tmp_path)
    with pytest.raises(SecestError, match='name one of them, such as run'):
        read(tmp_path)


def test_a_stray_copy_of_a_file_is_not_counted_twice(tmp_path):
    bag = write_bag(tmp_path / 'run', MESSAGES)
    shutil.copy(bag / 'run.mcap', bag / 'copy.mcap')
    readings, (warning,) = read(bag)
    assert readings == READINGS
    assert 'copy.mcap covers the same time' in warning


@pytest.mark.parametrize('storage', ['sqlite3', 'mcap', 'ros1'])
def test_a_bag_cut_short_is_read_up_to_the_cut_with_a_warning(tmp_path, storage):
    file = storage_file(write_bag(tmp_path / 'run.bag', MESSAGES, storage))
    kept = file.read_bytes()[: file.stat().st_size * 6 // 10]
    file.write_bytes(kept)
    readings, (warning,) = read(file)
    # An sqlite3 file spends its first pages on its schema, and others on an index.
    assert (250 if storage == 'sqlite3' else 500) < len(readings) < len(READINGS)
    assert readings == READINGS[: len(readings)]
    assert 'cut short' in warning
    assert f'{len(readings)} readable messages' in warning


def test_messages_that_a_crash_left_in_the_log_are_read(tmp_path):
    file = storage_file(write_bag(tmp_path / 'run', MESSAGES[:5], 'sqlite3'))
    with closing(sqlite3.connect(file)) as database:
        database.execute('PRAGMA journal_mode = WAL')
        database.execute(
            'INSERT INTO messages (topic_id, timestamp, data) '
            'SELECT topic_id, timestamp + 1000000, data FROM messages'
        )
        database.commit()
        crashed = shutil.copytree(file.parent, tmp_path / 'crashed')
    assert len(read(crashed)[0]) == 10


@pytest.mark.parametrize('storage', ['sqlite3', 'mcap', 'ros1'])
def test_damaged_bags_are_read_or_refused(tmp_path, storage):
    file = storage_file(write_bag(tmp_path / 'run.bag', MESSAGES[:50], storage))
    whole, rng, outcomes = file.read_bytes(), random.Random(0), set()
    for _ in range(25):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(len(whole))])])
        for _ in range(rng.choice([1, 20])):
            data[rng.randrange(len(data))] = rng.randrange(256)
        file.write_bytes(data)
        try:
            outcomes.add(bool(read(file)[0]))
        except SecestError as error:
            outcomes.add(str(error).startswith((str(file), 'configuration')) and 'refused')
    assert outcomes == {True, 'refused'}


def test_unrelated_topics_that_cannot_be_parsed_do_not_matter(tmp_path):
    other = (START, '/other', ('std_msgs/msg/String', b'\xff'))
    bag = write_bag(tmp_path / 'run', [other, *MESSAGES], 'sqlite3')
    execute(bag, "UPDATE topics SET type = '?', serialization_format = '?' WHERE name = '/other'")
    assert read(bag) == (READINGS, [])


@pytest.mark.parametrize('era', [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
@pytest.mark.parametrize('with_definitions', [True, False])
def test_a_range_is_decoded_by_its_definition_or_its_era(tmp_path, era, with_definitions):
    store = get_typestore(era)
    messages = one_each(lambda _: BagTypes(store).new(RANGE, range=2.5, max_range=4.0))
    bag = write_bag(tmp_path / 'run', messages, 'sqlite3', store=store)
    if not with_definitions:
        execute(bag, 'DROP TABLE message_definitions')
    readings, (warning,) = read(bag)
    assert [reading.values for reading in readings] == [(2.5,)] * 5
    assert f'a is read as {RANGE}' in warning


def test_a_custom_type_comes_from_the_bag_or_a_sourced_workspace(tmp_path, monkeypatch):
    name, text = 'tank_msgs/msg/Level', 'std_msgs/Header header\ngeometry_msgs/Point[] floats\n'
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(text, name))
    types = BagTypes(store)
    message = types.new(name, floats=[types.new('geometry_msgs/msg/Point', z=3.0)])
    bag = write_bag(tmp_path / 'run', one_each(lambda _: message), 'sqlite3', store=store)
    overrides = {'sensor_defaults': {'type': name, 'fields': ['floats[0].z']}}
    expected = [Reading(START, sensor, (3.0,)) for sensor in range(5)], []
    assert read(bag, overrides) == expected
    execute(bag, 'DROP TABLE message_definitions')
    with pytest.raises(SecestError, match=r'tank_msgs/msg/Level.*source the workspace'):
        read(bag, overrides)
    (tmp_path / 'share/tank_msgs/msg').mkdir(parents=True)
    (tmp_path / f'share/{name}.msg').write_text(text)
    monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path))
    assert read(bag, overrides) == expected


@pytest.mark.parametrize(
    ('overrides', 'cause'),
    [
        (
            {'sensors.a.topic': '/gone'},
            'no topic /gone for the sensor a; the topics are /sensors/a',
        ),
        ({'sensors.a.type': RANGE}, f'holds {FLOAT64}, but the sensor a is configured as {RANGE}'),
        ({'sensors.a.fields': ['value']}, 'has no field value'),
        ({'sensors.a.topic': 'b'}, 'a and b both read data of /sensors/b'),
    ],
)
def test_a_configuration_that_does_not_fit_the_bag_is_refused(tmp_path, overrides, cause):
    with pytest.raises(SecestError, match=cause):
        read(write_bag(tmp_path / 'run', MESSAGES), overrides)


def test_relative_topics_are_found_under_the_recorded_namespace(tmp_path):
    bag = write_bag(tmp_path / 'run', float_messages(READINGS, '/robot/sensors/'))
    readings, (warning,) = read(bag)
    assert readings == READINGS
    assert '/robot/sensors/a' in warning


def test_bad_messages_are_counted_and_a_bag_of_nothing_else_is_refused(tmp_path):
    bad = [
        (START + 9 * SECOND, '/sensors/a', (FLOAT64, b'\x00\x01\x00\x00\x01')),
        (START + 9 * SECOND, '/sensors/b', TYPES.new('std_msgs/msg/String')),
        (START + 9 * SECOND, '/sensors/c', TYPES.new(FLOAT64, data=float('inf'))),
    ]
    items, _ = read(write_bag(tmp_path / 'some', MESSAGES + bad))
    reasons = [item.reason for item in items if isinstance(item, Rejection)]
    assert reasons == ['malformed message', 'wrong type', 'not finite']
    beyond = one_each(lambda _: TYPES.new(RANGE, range=9.0, max_range=4.0))
    with pytest.raises(SecestError, match=r'no message is a usable reading \(out of range: 5'):
        read(write_bag(tmp_path / 'all', beyond))


def test_positions_in_different_frames_draw_a_warning(tmp_path):
    def point(name):
        header = TYPES.new('std_msgs/msg/Header', frame_id='odom' if name == 'c' else 'map')
        return TYPES.new('geometry_msgs/msg/PointStamped', header=header)

    _, warnings = read(write_bag(tmp_path / 'run', one_each(point)), {'state': ['x', 'y']})
    assert "b in 'map', c in 'odom'" in warnings[-1]


def test_a_tick_follows_the_messages_up_to_its_time(tmp_path):
    with open_recording(write_bag(tmp_path / 'run', MESSAGES), five_config()) as recording:
        events = list(recording.events())
        assert recording.progress == 1.0
    ticks = [START + index * SECOND // 10 for index in range(41)]
    assert events == sorted(READINGS + ticks, key=lambda e: e if type(e) is int else e.time)


def test_a_clock_that_is_set_during_the_recording_does_not_tick_for_decades(tmp_path):
    bag = write_bag(tmp_path / 'run', [(0, *MESSAGES[0][1:]), *MESSAGES])
    with open_recording(bag, five_config()) as recording:
        assert sum(type(event) is int for event in recording.events()) == IDLE_TICKS + 41
        assert 'nothing was recorded for 1,700,000,000 s' in recording.warnings[0]


@pytest.mark.parametrize(
    ('name', 'content', 'cause'),
    [('a.mcap', b'', 'is empty'), ('a.db3', b'text', 'is not an MCAP'), ('a.txt', b'', 'holds no')],
)
def test_a_folder_without_a_bag_is_refused_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SecestError, match=cause):
        read(tmp_path)
