#include <memory>
#include <nlohmann/json.hpp>

#include "host/base/checks.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"

#include "skewflow/analysis.hpp"

namespace skewflow::cli {
namespace {

using Json = nlohmann::ordered_json;

struct AnalyzeRequest {
  std::string method;
  bool json = false;
  std::optional<std::string> growth;
  std::optional<std::string> modified;
  std::optional<int> terms;
  std::optional<double> step;
  std::optional<std::string> output;
  std::optional<std::string> plot;
  std::string size;
};

/// As a fraction, if it is a simple one.
std::string monomial(double size, std::size_t degree) {
  const std::string power = degree == 0 ? "" : degree == 1 ? "z" : fmt::format("z^{}", degree);
  const auto whole = [](double x) { return x < 1e9 && std::abs(x - std::round(x)) < 1e-11 * x; };
  for (int numerator = 1; numerator <= 30; ++numerator) {
    if (!whole(numerator / size)) continue;
    const double denominator = std::round(numerator / size);
    return (numerator == 1 && degree > 0 ? "" : std::to_string(numerator)) + power +
           (denominator == 1 ? "" : fmt::format("/{:.0f}", denominator));
  }
  return fmt::format("{:.10g}{}{}", size, degree > 0 ? " " : "", power);
}

std::string polynomial(const std::vector<double>& coefficients) {
  std::string text = "1";
  for (std::size_t k = 1; k < coefficients.size(); ++k) {
    if (coefficients[k] != 0) text += (coefficients[k] < 0 ? " - " : " + ") + monomial(std::abs(coefficients[k]), k);
  }
  return text;
}

std::string stability_function(const MethodAnalysis& analysis) {
  if (analysis.denominator.size() == 1) return polynomial(analysis.numerator);
  const std::string numerator = polynomial(analysis.numerator);
  return fmt::format("{} / ({})", numerator == "1" ? numerator : "(" + numerator + ")",
                     polynomial(analysis.denominator));
}

std::string for_a_person(const MethodAnalysis& analysis) {
  std::string text = fmt::format("{}: {}, {} {}{}\n", printable(analysis.name), analysis.kind, analysis.stages,
                                 analysis.kind == "composition" ? "substep" : "stage", analysis.stages == 1 ? "" : "s");
  const auto line = [&](std::string_view name, std::string_view value) {
    text += fmt::format("{:<24}{}\n", name, value);
  };
  const auto verdict = [&](std::string_view name, bool holds) { line(name, holds ? "yes" : "no"); };
  line("order", fmt::format("{}{}", analysis.failed_condition.empty() ? "at least " : "", analysis.order));
  if (!analysis.failed_condition.empty())
    line("first failed condition", fmt::format("{}; residual {:.3g}", analysis.failed_condition, analysis.residual));
  verdict("symmetric", analysis.symmetric);
  verdict("symplectic", analysis.symplectic);
  if (analysis.numerator.empty()) {
    line("for separable H", fmt::format("order {}, {}symplectic, {}", analysis.separable_order,
                                        analysis.separable_symplectic ? "" : "not ",
                                        analysis.separable_explicit ? "explicit" : "implicit"));
    line("stability function", "none, since coordinates and momenta have different tableaux");
    return text;
  }
  line("stability function", "R(z) = " + stability_function(analysis));
  verdict("A-stable", analysis.a_stable);
  verdict("L-stable", analysis.l_stable);
  verdict("algebraically stable", analysis.algebraically_stable);
  return text;
}

Json as_json(const MethodAnalysis& analysis) {
  Json json{{"name", analysis.name},
            {"kind", analysis.kind},
            {"order", analysis.order},
            {"stages", analysis.stages},
            {"symmetric", analysis.symmetric},
            {"symplectic", analysis.symplectic},
            {"separable_order", analysis.separable_order},
            {"separable_symplectic", analysis.separable_symplectic},
            {"separable_explicit", analysis.separable_explicit},
            {"algebraically_stable", analysis.algebraically_stable},
            {"a_stable", analysis.a_stable},
            {"l_stable", analysis.l_stable},
            {"failed_condition", nullptr},
            {"stability_function", nullptr}};
  if (!analysis.failed_condition.empty())
    json["failed_condition"] = {{"condition", analysis.failed_condition}, {"residual", analysis.residual}};
  if (!analysis.numerator.empty()) {
    json["stability_function"] = {{"text", stability_function(analysis)},
                                  {"numerator", analysis.numerator},
                                  {"denominator", analysis.denominator}};
  }
  return json;
}

std::string growth_report(const AnalyzeRequest& request, const std::vector<double>& xs, PlotFile* plot) {
  Series curve{"phi", xs, {}};
  Json json = as_json(analyze(request.method));
  std::string csv = "x,phi,verified\n";
  std::string table = fmt::format("{:>14}{:>18}  verified\n", "x", "phi");
  for (const ErrorGrowth& point : error_growth(request.method, xs)) {
    curve.y.push_back(point.phi);
    // JSON has no infinity.
    json["growth"].push_back({{"x", point.x},
                              {"phi", std::isinf(point.phi) ? Json("inf") : Json(point.phi)},
                              {"verified", point.verified},
                              {"multipliers", point.multipliers}});
    csv += fmt::format("{},{},{}\n", point.x, point.verified ? fmt::format("{}", point.phi) : "", point.verified);
    table += fmt::format("{:>14.7g}{:>18}  {}\n", point.x, point.verified ? fmt::format("{:.11g}", point.phi) : "-",
                         point.verified ? "yes" : "not verified");
  }
  if (plot != nullptr) plot->draw({{Panel::Style::lines, "x", "phi", {curve}}});
  return request.json ? json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n' : request.output ? csv : table;
}

std::string answer(const AnalyzeRequest& request, PlotFile* plot) {
  if (request.modified)
    return modified_equation(request.method, open_model(*request.modified), request.terms.value_or(2),
                             request.step.value_or(0.1));
  if (request.growth) return growth_report(request, read_growth_points(*request.growth), plot);
  const MethodAnalysis analysis = analyze(request.method);
  return request.json ? as_json(analysis).dump(2, ' ', false, Json::error_handler_t::replace) + '\n'
                      : for_a_person(analysis);
}

int run_analyze(const AnalyzeRequest& request) {
  refuse_if(request.modified && (request.growth || request.json), "--modified",
            "it writes a model file, and nothing else");
  refuse_if(!request.modified && (request.terms || request.step), request.terms ? "--terms" : "--step",
            "it belongs to --modified");
  refuse_if(request.plot && !request.growth, "--plot", "it belongs to --growth");
  const auto plot = PlotFile::if_wanted(request.plot, request.size);
  refuse_overwriting("-o", request.output, {request.method, request.modified.value_or("")});
  OutputFile file(request.output.value_or("-"));
  file.write(answer(request, plot.get()));
  file.commit();
  return 0;
}

}  // namespace

Command analyze_command() {
  const auto request = std::make_shared<AnalyzeRequest>();
  const Option method{"METHOD",         "NAME|FILE.toml", "One of 'skewflow methods', or a tableau of your own",
                      &request->method, any_value,        Option::Role::required};
  return {
      "analyze", "A method's order, what it preserves, and how it lets errors grow",
      "  skewflow analyze gauss4\n"
      "  skewflow analyze radau5 --growth -2:0.5:26 -o growth.csv\n"
      "  skewflow analyze euler --modified lotka-volterra --terms 2 -o modified.toml",
      grouped(
          {{"Analysis",
            {method,
             {"--json", "", "For programs", &request->json},
             {"--growth", "A:B:COUNT", "The error growth function at COUNT points", &request->growth},
             {"--plot", "FILE.png|.svg|.pdf", "Draw it too", &request->plot},
             size_option(request->size),
             {"--modified", "MODEL", "The modified equation on this model, as a model file", &request->modified},
             {"--terms", "K", "Its highest power of the step [2]", &request->terms},
             {"--step", "H", "The value of its parameter h [0.1]", &request->step},
             {"-o,--output", "FILE", "Where to write; with --growth, as CSV [standard output]", &request->output}}}}),
      [request] { return run_analyze(*request); }};
}

}  // namespace skewflow::cli
