"""Several hosts on one machine: network namespaces around a switch, none of it seen from outside.

Each namespace lives only as long as its processes, so nothing is left behind.
"""

import os
import shutil
import subprocess

from support.processes import Process, eventually


def why_no_namespaces():
    """The reason for which this machine cannot build the network, or None."""
    if missing := [tool for tool in ('ip', 'nsenter', 'unshare') if not shutil.which(tool)]:
        return f'network namespaces need {", ".join(missing)}'
    trial = 'ip link add name switch type bridge && ip link add type veth'
    result = subprocess.run(['unshare', '--net', 'sh', '-c', trial], capture_output=True, text=True)
    return (
        result.returncode and f'this user cannot make network namespaces: {result.stderr.strip()}'
    )


class Network:
    """Hosts by name, each with a cable to the switch."""

    def __init__(self, environment):
        # Multicast cannot leave the switch. Shared memory would get round a cut cable.
        self._environment = environment | {
            'ROS_AUTOMATIC_DISCOVERY_RANGE': 'SUBNET',
            'ROS_LOCALHOST_ONLY': '0',
            'FASTDDS_BUILTIN_TRANSPORTS': 'UDPv4',
        }
        self._holders = {}
        self._processes = []

    def build(self, *hosts):
        self._add_namespace('switch')
        self._ip('switch', 'link add switch type bridge mcast_snooping 0', 'link set switch up')
        for number, host in enumerate(hosts, 1):
            pid = self._add_namespace(host)
            self._ip(
                'switch',
                f'link add name {host} type veth peer name eth0 netns {pid}',
                f'link set dev {host} master switch up',
            )
            self._ip(
                host,
                'link set lo up',
                f'address add 192.0.2.{number}/24 dev eth0',
                'link set eth0 up',
                'route add 224.0.0.0/4 dev eth0',
            )

    def cut(self, host):
        self._ip('switch', f'link set dev {host} down')

    def restore(self, host):
        self._ip('switch', f'link set dev {host} up')

    def run(self, host, command):
        self._processes.append(Process([*self._inside(host), *command], self._environment))
        return self._processes[-1]

    def close(self):
        for process in self._processes:
            process.close()
        for holder in self._holders.values():
            holder.communicate()

    def _add_namespace(self, name):
        holder = subprocess.Popen(['unshare', '--net', 'cat'], stdin=subprocess.PIPE)
        self._holders[name] = holder
        own = os.readlink('/proc/self/ns/net')
        eventually(lambda: os.readlink(f'/proc/{holder.pid}/ns/net') != own, 'a namespace')
        return holder.pid

    def _inside(self, host):
        return ['nsenter', f'--net=/proc/{self._holders[host].pid}/ns/net']

    def _ip(self, host, *commands):
        batch = '\n'.join([*commands, ''])
        subprocess.run(
            [*self._inside(host), 'ip', '-batch', '-'], input=batch, text=True, check=True
        )
