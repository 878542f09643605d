"""Fill the cache of kernels, so that the tests' workers do not each compile the same ones."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from secest_ros import jit
from secest_ros.estimation import proofs
from secest_ros.estimation.nonlinear import solver
from secest_ros.estimation.search import kernels_for
from secest_ros.model import summaries
from secest_ros.model.means import mean_errors


def compile_boxes() -> None:
    for n in proofs.BOX_LIMITS:
        jit.prepare(proofs.load('boxes').kernels, len, n)


def compile_others() -> None:
    boxes = proofs.load('boxes').kernels
    linear = [kernel for name in proofs.PROOFS for kernel in kernels_for(proofs.load(name), 2)]
    kernels = [mean_errors, *linear, *summaries.KERNELS, *solver.KERNELS]
    jit.prepare([kernel for kernel in kernels if kernel not in boxes], len)


if __name__ == '__main__':
    with ProcessPoolExecutor(1, get_context('spawn')) as pool:
        boxes = pool.submit(compile_boxes)
        compile_others()
        boxes.result()
