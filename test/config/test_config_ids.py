"""The keys that describe a driver's messages: `scale`, `select`, `geodetic` and ids in paths."""

import pytest

from secest_ros.config import dump_config, load_config, parse_config
from secest_ros.config.field_paths import canonical_path
from secest_ros.errors import SecestError
from support.configs import one_sensor

DRIVERS = """\
state: [east, north]
q: 0
datum: [47, 9, 450]
sensor_defaults: {noise_stddev: 1, select: {status.fix_type: [3, 4]}}
sensors:
  gps: {type: px/msg/Gps, fields: [lat, lon], scale: 1e-7, geodetic: true}
  a: {h: [1, 0], topic: u, type: u/msg/U, fields: mm, select: {id: 0x1A, "data[0]": 2, ok: true}}
  b: {h: [0, 1], topic: u, type: u/msg/U, fields: mm, select: {id: 7, Header.Frame_Id: 007}}
  c: {h: [1, 1], type: u/msg/U, fields: "nodes[ name = 'Tag/1.a' ]/mm", scale: -0.001}
"""


def test_they_survive_being_written_and_read_by_either_parser(tmp_path, through_ros):
    (path := tmp_path / 'rig.yaml').write_text(DRIVERS)
    config = load_config(path)
    gps, _, b, c = config.sensors
    assert (gps.scale, gps.geodetic) == ((1e-7, 1e-7), True)
    assert b.select == {'status.fix_type': (3, 4), 'id': 7, 'header.frame_id': '007'}
    assert c.fields == ('nodes[name=Tag/1.a].mm',)
    assert load_config(path, {'sensors.b.select.id': 8}).sensors[2].select['id'] == 8
    path.write_text(dump_config(config))
    assert load_config(path) == through_ros(path) == config


@pytest.mark.parametrize('path', ['a[b="x]y"].c', 'a[id[0]=3].b[2]', "a[h.f='\"']", 'a[n=" x"]'])
def test_an_awkward_id_keeps_its_spelling(path):
    assert canonical_path(path) == path


@pytest.mark.parametrize(
    ('first', 'second'),
    [
        ({'select': {'id': 26}}, {'select': {'id': '0x1a'}}),
        ({'select': {'id': [1, 2]}}, {'select': {'id': [2, 3]}}),
        ({'select': {'id': 1}}, {'select': {'slot': 2}}),
        ({'select': {'id': 1}}, {}),
        ({'select': {'header.frame_id': 'f'}}, {'frame_id': '/f'}),
        ({'fields': 'e[id=3].mm'}, {'fields': 'e[id=03].mm'}),
        ({'fields': 'e[id=3].mm'}, {'fields': 'e[0].mm'}),
        ({'topic': 'x', 'columns': 'mm', 'select': {'id': 1}}, {'columns': 'mm'}),
    ],
)
def test_sensors_that_could_read_one_number_are_refused(first, second):
    defaults = {'noise_stddev': 1, 'topic': 'u', 'type': 'u/msg/U', 'fields': 'mm'}
    rig = {'state': ['x'], 'q': 0, 'sensor_defaults': defaults}
    with pytest.raises(SecestError, match="already read by 'a'; one liar would count twice"):
        parse_config(rig | {'sensors': {'a': first, 'b': second}})


@pytest.mark.parametrize(
    ('rows', 'keys', 'cause'),
    [
        (1, {'scale': 0}, 'scale: a factor of 0 would erase'),
        (2, {'scale': [1, 2, 3]}, 'scale: 3 given'),
        (1, {'select': 3}, r'as in \{id: 3\}'),
        (1, {'select': {'id': None}}, 'select: id: missing'),
        (1, {'select': {'id': [[1]]}}, 'expected text, not a list'),
        (1, {'select': {'data': 1}}, 'is the reading itself'),
        (1, {'fields': 'e[id=].mm'}, r'or echoes\[id=3\].mm'),
        (1, {'geodetic': True}, 'geodetic: needs a sensor of 2 or 3 rows'),
        (2, {'geodetic': True}, 'needs the key datum'),
    ],
)
def test_a_wrong_value_is_refused(rows, keys, cause):
    with pytest.raises(SecestError, match=cause):
        one_sensor(rows, **keys)
