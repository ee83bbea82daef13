/* `_tdn_loops`: the parts of scoring that go row by row, which NumPy is slow at.
 *
 * Each loop has a twin in NumPy that runs where there was no compiler, and the tests compare the
 * two. A loop's header has the path of its twin under tdn/monitoring, and ends with the function
 * that Python calls. To add one, include it here and list that function.
 */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "vectors.h"

#include "arrays.h"

#include "normal/scaling.h"
#include "checks/stuck.h"
#include "normal/holes.h"
#include "normal/mixture.h"
#include "explain/tracking.h"
#include "normal/kalman.h"
#include "checks/joint.h"
#include "checks/per_tag.h"

static PyMethodDef functions[] = {
    {"scale", scale, METH_VARARGS},
    {"count_repeats", count_repeats, METH_VARARGS},
    {"fill", fill, METH_VARARGS},
    {"view", view, METH_VARARGS},
    {"track", track, METH_VARARGS},
    {"stand_in", stand_in, METH_VARARGS},
    {"watch", watch, METH_VARARGS},
    {"watch_tags", watch_tags, METH_VARARGS},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_tdn_loops", NULL, 0, functions};

PyMODINIT_FUNC PyInit__tdn_loops(void) { return PyModule_Create(&definition); }
