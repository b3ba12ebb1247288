// Points as tuples, and lists of points as NumPy arrays. Both may come with fewer than three axes.
//
// Arrays go through the buffer protocol, since pybind11 2.11's own array type misreads NumPy 2.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "../model/geometry.hpp"

namespace pybind11::detail {

template <>
struct type_caster<fleet::Vec> {
  PYBIND11_TYPE_CASTER(fleet::Vec, const_name("Point"));

  bool load(handle source, bool) {
    if (!isinstance<sequence>(source) || len(source) > 3) return false;
    double axes[3] = {0, 0, 0};
    for (size_t k = 0; k < len(source); ++k)
      axes[k] = reinterpret_borrow<sequence>(source)[k].cast<double>();
    return value = {axes[0], axes[1], axes[2]}, true;
  }
  static handle cast(fleet::Vec p, return_value_policy, handle) {
    return make_tuple(p.x, p.y, p.z).release();
  }
};

template <>
struct type_caster<std::vector<fleet::Vec>> {
  PYBIND11_TYPE_CASTER(std::vector<fleet::Vec>, const_name("Floats"));

  bool load(handle source, bool) {
    const buffer array = module_::import("numpy").attr("ascontiguousarray")(source, "float64");
    const buffer_info rows = array.request();
    value.clear();
    if (rows.size == 0) return true;
    if (rows.ndim != 2 || rows.shape[1] > 3) return false;
    const ssize_t axes = rows.shape[1];
    const double* p = static_cast<const double*>(rows.ptr);
    for (ssize_t k = 0; k < rows.shape[0]; ++k, p += axes)
      value.push_back({p[0], axes > 1 ? p[1] : 0, axes > 2 ? p[2] : 0});
    return true;
  }
  static handle cast(const std::vector<fleet::Vec>& points, return_value_policy, handle) {
    const bytearray data(reinterpret_cast<const char*>(points.data()),
                         points.size() * sizeof(fleet::Vec));
    return module_::import("numpy").attr("frombuffer")(data).attr("reshape")(-1, 3).release();
  }
};

}  // namespace pybind11::detail
