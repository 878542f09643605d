"""Build tf2_msgs for the tests of `publish_tf`, since the ROS wheels do not have that package.

The wheels' own generators write the code, and the system's compilers build it. The result stays
off Python's path, so that the tests can also run a node that lacks it.
"""

import fcntl
import hashlib
import importlib.metadata
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

PREFIX = Path(sys.prefix)
FOLDER = PREFIX / 'test_packages'
PACKAGE = 'tf2_msgs'
DEFINITION = 'geometry_msgs/TransformStamped[] transforms\n'
USES = ('geometry_msgs', 'std_msgs', 'builtin_interfaces')
TYPE_SUPPORTS = ('rosidl_typesupport_fastrtps_c', 'rosidl_typesupport_introspection_c')
PYTHON_HEADERS = Path(sysconfig.get_path('include'))


def obstacle():
    """Return why the package cannot be built here, or None if it can."""
    packages = Path(sysconfig.get_path('purelib'))
    if not (packages / 'rosidl_generator_type_description/cli.py').is_file():
        return 'this virtual environment lacks the generators that the extra "ros" installs'
    if not (shutil.which('cc') and shutil.which('c++')):
        return 'there is no C and C++ compiler; on Debian or Ubuntu, install g++'
    if not (PYTHON_HEADERS / 'Python.h').is_file():
        return "Python's headers are missing; on Debian or Ubuntu, install python3-dev"
    return None


def build():
    """Build the package unless it is up to date, and return the folder to add to PYTHONPATH."""
    versions = sorted(
        f'{each.name} {each.version}'
        for each in importlib.metadata.distributions()
        if each.name.replace('_', '-').startswith(('ros-', 'numpy'))
    )
    key = hashlib.sha256(Path(__file__).read_bytes() + repr(versions).encode()).hexdigest()
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / 'built').open('a+') as stamp:
        fcntl.flock(stamp, fcntl.LOCK_EX)
        stamp.seek(0)
        if stamp.read() != key:
            stamp.truncate(0)
            shutil.rmtree(FOLDER / PACKAGE, ignore_errors=True)
            # The generators replace sys.stdout and read the environment, so they run apart.
            environment = os.environ | {'AMENT_PREFIX_PATH': str(PREFIX)}
            command = [sys.executable, __file__, 'generate']
            subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
            _compile()
            stamp.write(key)
    return FOLDER


def _generate():
    # Not by the rosidl command, which stops because the wheels register each generator twice.
    from rosidl_adapter.msg import convert_msg_to_idl
    from rosidl_generator_c.cli import GenerateC
    from rosidl_generator_py.cli import GeneratePython
    from rosidl_generator_type_description.cli import HashTypeDescription
    from rosidl_typesupport_c.cli import GenerateCTypesupport
    from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
    from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

    root, message = FOLDER / PACKAGE, Path('msg/TFMessage.msg')
    (root / 'msg').mkdir(parents=True)
    (root / message).write_text(DEFINITION)
    convert_msg_to_idl(root, PACKAGE, message, root / 'msg')
    given = PACKAGE, [f'{root}:msg/TFMessage.idl'], [PREFIX / 'share' / each for each in USES], root
    descriptions = HashTypeDescription('hash').generate_type_hashes(*given)
    GenerateC('c').generate(*given, type_description_files=descriptions)
    GenerateFastRTPSCTypesupport('fastrtps_c').generate(*given)
    GenerateIntrospectionCTypesupport('introspection_c').generate(*given)
    GenerateCTypesupport('c', typesupport_implementations=TYPE_SUPPORTS).generate(*given)
    GeneratePython('py', typesupport_implementations=['rosidl_typesupport_c']).generate(*given)
    (root / '__init__.py').touch()


def _compile():
    import numpy as np

    root = FOLDER / PACKAGE
    headers = [FOLDER, PYTHON_HEADERS, np.get_include(), PREFIX / 'include']
    headers += sorted((PREFIX / 'include').iterdir())
    objects = []
    for source in sorted([*root.rglob('*.c'), *root.rglob('*.cpp')]):
        compiler = ['cc'] if source.suffix == '.c' else ['c++', '-std=c++17']
        objects.append(f'{source}.o')
        flags = ['-c', '-fPIC', '-w', *(f'-I{folder}' for folder in headers)]
        subprocess.run([*compiler, *flags, source, '-o', objects[-1]], check=True)
    kinds = ('rosidl_generator_c', 'rosidl_generator_py', *TYPE_SUPPORTS)
    libraries = [f'{package}__{kind}' for package in USES for kind in kinds]
    libraries += ['rosidl_typesupport_c', *TYPE_SUPPORTS, 'rosidl_runtime_c', 'fastcdr', 'rcutils']
    inputs = [*objects, f'-L{PREFIX / "lib"}', *(f'-l{name}' for name in libraries)]
    # ROS loads the type supports by name. Each file here needs the one before, and the first has
    # all the code. So importing the last loads them all, and LD_LIBRARY_PATH need not change.
    names = [f'lib{PACKAGE}__{kind}.so' for kind in TYPE_SUPPORTS]
    for name in (*names, f'{PACKAGE}_s__rosidl_typesupport_c.so'):
        flags = ['-shared', f'-Wl,--no-as-needed,-soname,{name},-rpath,$ORIGIN']
        subprocess.run(['c++', *flags, *inputs, '-o', root / name], check=True)
        inputs = [root / name]


if __name__ == '__main__':
    if sys.argv[1:] == ['generate']:
        _generate()
    elif reason := obstacle():
        print(f'{PACKAGE} is not built, so the tests of publish_tf cannot run: {reason}')
    else:
        build()
