// The extension module. It only carries arguments and results across; python/skewflow gives them their shape.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "host/backend/ranks.hpp"
#include "host/base/checks.hpp"
#include "host/base/stopwatch.hpp"
#include "host/bench/benchmark.hpp"
#include "host/io/matrix_file.hpp"
#include "host/krylov/inputs.hpp"
#include "host/krylov/sparse_matrix.hpp"
#include "host/run/arguments.hpp"
#include "host/run/model_defaults.hpp"
#include "host/run/result_files.hpp"
#include "host/run/study.hpp"
#include "python/keywords.hpp"
#include "skewflow/skewflow.hpp"

namespace nb = nanobind;

namespace skewflow::python {
namespace {

/// Options as the command line would get them, so that they read alike and fail with the same words.
using Texts = std::map<std::string, std::string>;
using Path = std::optional<std::string>;
template <class T>
using Vector = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

/// Every name is known to be an option.
void read_options(const Texts& texts, const OptionTable& table) {
  for (const Option& option : table) {
    if (const auto found = texts.find(option.keyword()); found != texts.end()) read_option(option, found->second);
  }
}

std::string picture_size(const Texts& texts) { return texts.contains("size") ? texts.at("size") : ""; }

std::vector<std::string> keywords(const std::string& command) {
  Options ensemble;
  KrylovOptions krylov;
  BenchOptions bench;
  const OptionTable table = command == "krylov"  ? option_table(krylov)
                            : command == "bench" ? option_table(bench)
                                                 : find_study(command).usage.option_table(ensemble);
  std::vector<std::string> names;
  std::ranges::transform(table, std::back_inserter(names), &Option::keyword);
  return names;
}

template <class Error>
void bind_error(nb::module_& module, const char* name, PyObject* base) {
  const nb::object type = nb::steal(PyErr_NewException((std::string("skewflow._core.") + name).c_str(), base, nullptr));
  module.attr(name) = type;
  const auto translate = [](const std::exception_ptr& thrown, void* raised) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Error& error) {
      const std::string message = with_keywords(error.what());
      const nb::object text = nb::steal(PyUnicode_DecodeUTF8(message.data(), std::ssize(message), "replace"));
      PyErr_SetObject(static_cast<PyObject*>(raised), text.ptr());
    }
  };
  nb::register_exception_translator(translate, type.ptr());
}

/// Passes progress and warnings to an object in Python, and lets Ctrl-C through.
class Relay : public ResultFiles {
 public:
  Relay(nb::handle watcher, const Path& output, const Path& plot, PlotAxes axes = {})
      : ResultFiles(output, plot, std::move(axes)), watcher_(watcher) {}

  std::optional<Collector> collector;

  void rows(const Table& table) override {
    if (collector) collector->rows(table);
    ResultFiles::rows(table);
  }
  void progress(double fraction) override {
    if (since_call_.seconds() < 0.1) return;
    since_call_ = {};
    const nb::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    watcher_.attr("progress")(fraction);
  }
  void warning(const std::string& message) override {
    const nb::gil_scoped_acquire held;
    watcher_.attr("warning")(with_keywords(message));
  }
  void notice(const std::string& message) override {
    const nb::gil_scoped_acquire held;
    watcher_.attr("notice")(message);
  }

 private:
  nb::handle watcher_;
  Stopwatch since_call_;
};

template <class Work>
auto without_gil(Work work) {
  const nb::gil_scoped_release released;
  return work();
}

/// The array takes over the numbers.
nb::object as_array(std::vector<double>&& numbers) {
  auto* owned = new std::vector<double>(std::move(numbers));
  const nb::capsule owner(owned, [](void* pointer) noexcept { delete static_cast<std::vector<double>*>(pointer); });
  return nb::ndarray<nb::numpy, double>(owned->data(), {owned->size()}, owner).cast();
}

std::vector<double> copy_of(const Vector<double>& array) { return {array.data(), array.data() + array.size()}; }

template <class... Rest>
nb::dict record(const char* key, const auto& value, const Rest&... rest) {
  nb::dict entries;
  entries[key] = value;
  if constexpr (sizeof...(rest) > 0) entries.update(record(rest...));
  return entries;
}

nb::dict columns_of(const Table& table) {
  nb::dict columns;
  for (const Column& column : table.columns)
    columns[column.name.c_str()] = column.text.empty() ? nb::cast(column.values) : nb::cast(column.text);
  return columns;
}

nb::dict report_of(const Report& report) {
  std::map<std::string, std::int64_t> failures;
  for (const auto& [status, count] : report.failures) failures.emplace(to_string(status), count);
  return record("members", report.members, "failures", failures, "backend", report.backend, "method", report.method,
                "reused", report.reused, "continued", report.continued, "redone", report.redone, "second_method",
                report.second_method, "steps", report.steps, "seconds", report.seconds, "check", report.check);
}

nb::dict ensemble(const std::string& command, const Model& model, const Members& members, const Texts& texts,
                  const Path& output, const Path& plot, nb::handle watcher) {
  Options options;
  read_options(texts, option_table(options));
  std::vector<std::string> others = files_of(model);
  others.push_back(options.method);
  refuse_overwriting("-o", output, others);
  others.insert(others.end(), {output.value_or(""), plot.value_or("")});
  if (!options.attractors.empty()) refuse_overwriting("--attractors", options.attractors, others);
  Relay relay(
      watcher, output, plot,
      plot_axes_for(model, members, with_defaults(model, command, options), plot.has_value(), picture_size(texts)));
  options.output = relay.store();
  if (const std::string advice = advice_on_lone_work(!options.shard.empty()); !advice.empty()) relay.warning(advice);
  Dataset dataset;
  const Report report = without_gil([&] {
    Report computed = find_study(command).run({model, members, options, relay, nullptr, &dataset, relay.wants_rows()});
    relay.finish();
    return computed;
  });
  nb::list arrays;
  for (Dataset::Array& array : dataset.arrays) {
    arrays.append(record("name", array.name, "dimensions", array.dimensions, "shape", array.shape, "columns",
                         array.columns, "is_coordinate", array.is_coordinate, "is_integer",
                         array.type == ArraySpec::Type::integer, "labels", array.labels, "numbers",
                         as_array(std::move(array.numbers))));
  }
  return record("attractors", columns_of(report.attractors), "attributes", dataset.attributes, "arrays", arrays,
                "stored", !options.output.empty(), "report", report_of(report));
}

nb::dict study(const Model& model, const Members& members, const Texts& texts, const Path& output, const Path& plot,
               nb::handle watcher) {
  Options options;
  read_options(texts, option_table(options));
  options = with_defaults(model, "converge", options);
  refuse_overwriting("-o", output, files_of(model));
  refuse_overwriting("-o", output, options.methods);
  Relay relay(watcher, output, plot, plot_axes_for(model, members, options, plot.has_value(), picture_size(texts)));
  relay.collector.emplace();
  options.output = relay.store();
  const Report report = without_gil([&] {
    Report computed = converge(model, members, options, relay);
    relay.finish();
    return computed;
  });
  nb::list statuses;
  for (const Status status : relay.collector->table.status) statuses.append(to_string(status));
  return record("columns", columns_of(relay.collector->table), "status", statuses, "methods",
                std::max<std::size_t>(options.methods.size(), 1), "values",
                options.steps.size() + options.tolerances.size(), "report", report_of(report));
}

nb::dict run_krylov(const PoissonSystem& system, const Vector<double>& initial, const KrylovInputs& inputs,
                    const Texts& texts, const Path& output, const Path& plot, const Path& final, nb::handle watcher) {
  KrylovOptions options;
  read_options(texts, option_table(options));
  Relay relay(watcher, output, plot, {.size = picture_size(texts)});
  relay.collector.emplace();
  options.output = relay.store();
  std::optional<StateFile> final_file;
  if (final) final_file.emplace(*final);
  KrylovReport report = without_gil([&] {
    KrylovReport computed = krylov(system, std::span(initial.data(), initial.size()), options, inputs, relay);
    if (final_file) final_file->write(computed.state, is_complex(system.structure));
    relay.finish();
    return computed;
  });
  nb::dict columns;
  for (Column& column : relay.collector->table.columns)
    columns[column.name.c_str()] = as_array(std::move(column.values));
  return record("state", as_array(std::move(report.state)), "states", as_array(std::move(report.states)), "columns",
                columns, "stored", !options.output.empty(), "report",
                record("steps", report.steps, "products", report.products, "solver", report.solver, "backend",
                       report.backend, "seconds", report.seconds));
}

std::string bench(const std::optional<Model>& model, const Texts& texts, const Path& output, const Path& plot,
                  nb::handle watcher) {
  BenchOptions options;
  read_options(texts, option_table(options));
  Relay relay(watcher, {}, {});
  return without_gil([&] {
    const auto picture = PlotFile::if_wanted(plot, picture_size(texts));
    refuse_overwriting("-o", output, {model ? model->name() : "", plot.value_or("")});
    std::optional<OutputFile> file;
    if (output) file.emplace(*output);
    const Benchmark benchmark = run_benchmark(model, options, relay);
    std::string json = benchmark_json(benchmark);
    if (file) {
      file->write(json);
      file->commit();
    }
    if (picture) picture->draw(benchmark_figure(benchmark));
    return json;
  });
}

void bind_inputs(nb::module_& module) {
  nb::class_<Model>(module, "Model")
      .def_static(
          "parse",
          [](const std::string& text, const std::string& name,
             const std::map<std::string, std::vector<Vector<double>>>& given) {
            SamplesByName arrays;
            for (const auto& [file, columns] : given)
              arrays[file] = std::make_shared<const Samples>(Samples{copy_of(columns.at(0)), copy_of(columns.at(1))});
            return parse_model(text, name, arrays);
          })
      .def_static("open", open_model)
      .def_static("builtin_names", Model::builtin_names)
      .def_prop_ro("name", &Model::name)
      .def_prop_ro("text", &Model::text)
      .def_prop_ro("kind", &Model::kind)
      .def_prop_ro("description", &Model::description)
      .def_prop_ro("parameters", &Model::parameters)
      .def_prop_ro("variables", &Model::variables);
  nb::class_<Column>(module, "Column")
      .def_static("numbers",
                  [](const std::string& name, const Vector<double>& values) {
                    return Column{name, copy_of(values)};
                  })
      .def_static("labels", [](const std::string& name, const std::vector<std::string>& text) {
        return Column{name, {}, text};
      });
  nb::class_<Members>(module, "Members")
      .def(nb::init<>())
      .def("set", [](Members& members, const std::string& name,
                     const std::string& text) { members.set(name, read_number("--set " + printable(name), text)); })
      .def("sweep", [](Members& members, const std::string& name,
                       const Vector<double>& values) { members.sweep(name, copy_of(values)); })
      .def("sweep_range", read_sweep)
      .def("random", read_random)
      .def("samples", read_samples, nb::arg().none(), nb::arg().none())
      .def("table", [](Members& members, std::vector<Column> columns) { members.table(std::move(columns)); })
      .def("read", [](Members& members, const std::string& path) { members.read(path); });
  nb::class_<VectorField>(module, "VectorField")
      .def(nb::init<const Model&, const Members&>())
      .def("initial", [](const VectorField& field, double t) { return as_array(field.initial(t)); })
      .def("rhs",
           [](const VectorField& field, double t, const Vector<double>& y) {
             return as_array(field.rhs(t, {y.data(), y.size()}));
           })
      .def("jacobian", [](const VectorField& field, double t, const Vector<double>& y) {
        return as_array(field.jacobian(t, {y.data(), y.size()}));
      });
  nb::class_<Operator>(module, "Operator")
      .def_static("read", [](const std::string& path) { return without_gil([&] { return Operator::read(path); }); })
      .def_static("from_entries",
                  [](const std::string& name, std::int64_t height, std::int64_t width, const Vector<int>& rows,
                     const Vector<int>& columns, const Vector<double>& values) {
                    std::vector<Operator::Entry> entries(std::min({rows.size(), columns.size(), values.size()}));
                    for (std::size_t k = 0; k < entries.size(); ++k) entries[k] = {rows(k), columns(k), values(k)};
                    return without_gil([&] { return Operator(height, width, entries, name); });
                  });
  nb::class_<ComplexOperator>(module, "ComplexOperator")
      .def(nb::init<Operator, std::optional<Operator>>(), nb::arg(), nb::arg().none())
      .def_static("read",
                  [](const std::string& path) { return without_gil([&] { return ComplexOperator::read(path); }); });
  nb::class_<KrylovInputs>(module, "KrylovInputs")
      .def(nb::init<>())
      .def("drive",
           [](KrylovInputs& inputs, const ComplexOperator& matrix, const std::string& expression) {
             inputs.drive.push_back({matrix, expression});
           })
      .def("force",
           [](KrylovInputs& inputs, const Vector<double>& vector, const std::string& expression) {
             inputs.force.push_back({copy_of(vector), expression});
           })
      .def("damping", [](KrylovInputs& inputs, const ComplexOperator& matrix) { inputs.damping = matrix; })
      .def("table",
           [](KrylovInputs& inputs, const std::string& name, const Vector<double>& x, const Vector<double>& y) {
             inputs.table[name] = {copy_of(x), copy_of(y)};
           })
      .def("read_table", [](KrylovInputs& inputs, const std::string& name,
                            const std::string& path) { inputs.table[name] = read_samples_file(path); })
      .def("expect", [](KrylovInputs& inputs, const ComplexOperator& matrix) { inputs.expect.push_back(matrix); });
  nb::class_<PoissonSystem>(module, "PoissonSystem")
      .def(nb::init<Operator, std::optional<Operator>>(), nb::arg(), nb::arg().none())
      .def_static("mechanical", mechanical_system, nb::arg(), nb::arg().none(),
                  nb::call_guard<nb::gil_scoped_release>())
      .def_static("quantum", quantum_system, nb::arg(), nb::arg().none(), nb::call_guard<nb::gil_scoped_release>())
      .def_static("read_quantum",
                  [](const std::string& path) { return without_gil([&] { return read_quantum_system(path); }); })
      .def_static("chain", [](const std::string& masses) { return mass_spring_chain(read_count("--chain", masses)); })
      .def_prop_ro("size", [](const PoissonSystem& system) { return system.structure.size(); });
  module.def("read_state", [](const std::string& path, bool complex) { return as_array(read_state(path, complex)); });
}

void bind_analysis(nb::module_& module) {
  module.def("analyze", [](const std::string& method) {
    const MethodAnalysis a = without_gil([&] { return analyze(method); });
    return record("name", a.name, "kind", a.kind, "stages", a.stages, "order", a.order, "failed_condition",
                  a.failed_condition, "residual", a.residual, "symmetric", a.symmetric, "symplectic", a.symplectic,
                  "algebraically_stable", a.algebraically_stable, "numerator", a.numerator, "denominator",
                  a.denominator, "a_stable", a.a_stable, "l_stable", a.l_stable, "separable_order", a.separable_order,
                  "separable_symplectic", a.separable_symplectic, "separable_explicit", a.separable_explicit);
  });
  module.def("growth_points", read_growth_points);
  module.def("error_growth", [](const std::string& method, const Vector<double>& xs) {
    std::vector<double> values;
    for (const ErrorGrowth& point : without_gil([&] { return error_growth(method, copy_of(xs)); }))
      values.push_back(point.phi);
    return values;
  });
  module.def(
      "modified_equation",
      [](const std::string& method, const Model& model, const std::string& terms, const std::string& step) {
        return modified_equation(method, model, static_cast<int>(read_count("--terms", terms)),
                                 read_number("--step", step));
      },
      nb::call_guard<nb::gil_scoped_release>());
}

void bind_commands(nb::module_& module) {
  const auto maybe = nb::arg().none();
  module.def("ensemble", ensemble, nb::arg(), nb::arg(), nb::arg(), nb::arg(), maybe, maybe, nb::arg());
  module.def("converge", study, nb::arg(), nb::arg(), nb::arg(), maybe, maybe, nb::arg());
  module.def("krylov", run_krylov, nb::arg(), nb::arg(), nb::arg(), nb::arg(), maybe, maybe, maybe, nb::arg());
  module.def("bench", bench, maybe, nb::arg(), maybe, maybe, nb::arg());
  module.def(
      "plot",
      [](const std::string& result, const std::string& picture, const std::string& x, const std::string& y,
         const std::string& color, const std::string& size) {
        return plot_result(result, picture, {.x = x, .y = y, .color = color, .size = size});
      },
      nb::call_guard<nb::gil_scoped_release>());
  module.def("methods", [] {
    nb::list list;
    for (const MethodInfo& method : methods())
      list.append(record("name", method.name, "order", method.order, "description", method.description));
    return list;
  });
  module.def("devices", [] {
    nb::list list;
    for (const DeviceInfo& device : devices())
      list.append(record("backend", device.backend, "available", device.available, "description", device.description));
    return list;
  });
  module.def("keywords", keywords);
  module.def("suggestion", suggestion);
  nb::list statuses;
  for (int status = 0; status < kernels::status::count; ++status)
    statuses.append(to_string(static_cast<Status>(status)));
  module.attr("statuses") = statuses;
  module.attr("version") = SKEWFLOW_VERSION;
}

}  // namespace
}  // namespace skewflow::python

// NOLINTNEXTLINE: the macro's own names and parameters
NB_MODULE(_core, module) {
  skewflow::python::bind_error<skewflow::InputError>(module, "InputError", PyExc_ValueError);
  skewflow::python::bind_error<skewflow::RunError>(module, "RunError", PyExc_RuntimeError);
  skewflow::python::bind_inputs(module);
  skewflow::python::bind_analysis(module);
  skewflow::python::bind_commands(module);
}
