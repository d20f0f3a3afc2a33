#include "host/backend/kernel_cache.hpp"
#include "host/base/checks.hpp"
#include "host/run/block_assembler.hpp"
#include "host/run/execution.hpp"
#include "host/store/run_record.hpp"
#include "host/store/store.hpp"

namespace skewflow {
namespace {

/// The blocks first, first + stride, ...
struct BlockShare {
  std::int64_t first = 0;
  std::int64_t stride = 1;
};

BlockShare share_of_blocks(const Options& options, const Ranks* ranks) {
  BlockShare share;
  if (const std::string& shard = options.shard; !shard.empty()) {
    refuse_if(options.overwrite, "--overwrite",
              "the shards would remove each other's work; delete the store before they start");
    std::vector<double> parts;
    for (const std::string_view part : split(shard, '/')) parts.push_back(parse_number(trim(part)).value_or(-1));
    const auto is_count = [](double x) { return x >= 0 && x <= 1e9 && x == std::floor(x); };
    if (parts.size() != 2 || !std::ranges::all_of(parts, is_count) || parts[0] >= parts[1])
      throw bad_input("--shard takes I/N, with I from 0 to N - 1, not '{}'", printable(shard));
    share = {static_cast<std::int64_t>(parts[0]), static_cast<std::int64_t>(parts[1])};
  }
  if (ranks == nullptr) return share;
  return {share.first + share.stride * ranks->rank, share.stride * ranks->size};
}

/// A layout, with its arrays cut into chunks.
struct ChunkedLayout : Layout {
  Blocks blocks;

  ChunkedLayout(const Plan& plan, std::int64_t chunk_members) : Layout(plan), blocks(status.shape, chunk_members) {
    status.chunk = blocks.box();
    for (Variable& variable : variables) {
      variable.chunk = variable.shape;
      std::ranges::copy(blocks.box(), variable.chunk.begin());
    }
  }

  std::vector<ArraySpec> arrays() const {
    std::vector<ArraySpec> all(coordinates.begin(), coordinates.end());
    all.insert(all.end(), variables.begin(), variables.end());
    all.push_back(status);
    return all;
  }
};

std::string coordinate_chunk(const Layout::Coordinate& coordinate, std::int64_t index) {
  std::vector<std::string_view> labels;
  std::vector<double> numbers;
  std::vector<std::int64_t> integers;
  for (std::int64_t k = 0; k < coordinate.chunk[0]; ++k) {
    // The last chunk is padded.
    const std::int64_t i = std::min(index * coordinate.chunk[0] + k, coordinate.shape[0] - 1);
    if (coordinate.labels != nullptr) labels.push_back((*coordinate.labels)[i]);
    if (coordinate.type == ArraySpec::Type::number) numbers.push_back(coordinate.number(i));
    if (coordinate.type == ArraySpec::Type::integer) integers.push_back(std::llround(coordinate.number(i)));
  }
  return !labels.empty() ? encode_texts(labels) : std::string(numbers.empty() ? bytes_of(integers) : bytes_of(numbers));
}

class StoredRun {
 public:
  StoredRun(Execution& execution, bool leads) : execution_(execution), store_(execution.plan().options.output) {
    const std::int64_t chain = execution.plan().work.chain.members();
    const std::int64_t chunk_members =
        Blocks::usual_size(execution.plan().grid.size(), execution.plan().work.results_per_member, chain);
    layout_.emplace(execution.plan(), chunk_members);
    Json attributes = ensemble_attributes(execution.plan(), *layout_);
    attributes["chunk_members"] = chunk_members;
    store_.open(attributes, layout_->arrays(), leads && execution.plan().options.overwrite);

    const Json& stored = *store_.attributes();
    // Releases before --window recorded none, and their means were plain.
    const bool predates_window = attributes["options"].contains("window") && !stored["options"].contains("window");
    if (predates_window && execution.plan().options.window != "smooth") attributes["options"].erase("window");
    require_same_run(stored, attributes, store_.name());
    if (predates_window) execution.use_plain_window();
    if (!stored.value("method", Json()).is_string() || !stored.value("chunk_members", Json()).is_number_unsigned() ||
        stored["chunk_members"] < chain || stored["chunk_members"] > 1e8)
      throw bad_input("{}: its zarr.json is damaged; --overwrite starts again", store_.name());
    // Another back end or release may have other defaults, but one result has one method.
    execution.use_method(stored["method"]);
    layout_.emplace(execution.plan(), stored["chunk_members"]);
    format_ = kernel_fingerprint(execution.plan().work.kernel.text + execution.backend().description().substr(0, 3));
    if (leads) write_description();
  }

  void complete(BlockShare share) {
    const Blocks& blocks = layout_->blocks;
    Selection missing;
    Checkpoints checkpoints{{}, execution_.plan().options.checkpoint_every.value_or(60), {}};
    for (std::int64_t block = share.first; block < blocks.count(); block += share.stride) {
      execution_.idle();
      if (reuse(block)) continue;
      missing.add(blocks.members(block));
      load_checkpoint(block, checkpoints.found);
    }
    BlockAssembler assembler(
        blocks, execution_.plan().work.results_per_member,
        [&](std::int64_t block, const Chunk& chunk) { write_block(block, chunk, layout_->variables.size()); });
    checkpoints.save = [&](PausedMembers paused) {
      assembler.pause(paused);
      save_checkpoints(paused);
    };
    execution_.run(
        missing, [&](const Chunk& chunk) { assembler.add(chunk); }, std::move(checkpoints));
    store_.tidy();
  }

  /// It does nothing while the store lacks members.
  void revise_with(const Revision& revise, Report& report) {
    const Blocks& blocks = layout_->blocks;
    for (std::int64_t block = blocks.count() - 1; block >= 0; --block) {
      if (!store_.read(layout_->status.key(blocks.position(block)))) return;
    }
    AllResults results(execution_.plan());
    for (std::int64_t block = 0; block < blocks.count(); ++block) {
      if (!read_block(block, results)) return;
    }
    revise(results, report);
    const Chunk all = results.chunk();
    for (std::int64_t block = 0; block < blocks.count(); ++block) {
      execution_.idle();
      const Range members = blocks.members(block);
      write_block(block, {members.first, members.count, all.results + members.first, all.stride}, 1);
    }
  }

 private:
  void write_description() {
    store_.describe(layout_->arrays());
    for (const Layout::Coordinate& coordinate : layout_->coordinates) {
      for (std::int64_t index = 0; index * coordinate.chunk[0] < coordinate.shape[0]; ++index) {
        execution_.idle();
        const std::string bytes = coordinate_chunk(coordinate, index);
        if (store_.read_chunk(coordinate, {index}) != bytes)
          store_.write({{coordinate.key({index}), gzip(bytes, false)}});
      }
    }
  }

  /// Empty if their chunk is missing or damaged.
  std::vector<int> read_statuses(std::int64_t block) const {
    const auto words = decode_texts(store_.read_chunk(layout_->status, layout_->blocks.position(block)).value_or(""));
    if (!words || std::ssize(*words) != volume(layout_->status.chunk)) return {};
    std::vector<int> statuses(layout_->blocks.members(block).count);
    for (std::size_t member = 0; member < statuses.size(); ++member) {
      int& status = statuses[member];
      while (status < kernels::status::count && to_string(static_cast<Status>(status)) != (*words)[member]) ++status;
      if (status == kernels::status::count) return {};
    }
    return statuses;
  }

  /// Counts the block's members if the store holds it intact.
  bool reuse(std::int64_t block) {
    const Extents position = layout_->blocks.position(block);
    const std::vector<int> statuses = read_statuses(block);
    const auto is_intact = [&](const ArraySpec& array) { return store_.read_chunk(array, position).has_value(); };
    if (statuses.empty() || !std::ranges::all_of(layout_->variables, is_intact)) return false;
    Tally tally{.reused = std::ssize(statuses)};
    for (const int status : statuses)
      ++tally.statuses[status == kernels::status::not_settled ? kernels::status::ok : status].count;
    execution_.tally.add(tally);
    store_.remove_checkpoint(block);
    return true;
  }

  /// For a job with one row. Returns false if a chunk is missing or damaged.
  bool read_block(std::int64_t block, AllResults& results) const {
    execution_.idle();
    const Range members = layout_->blocks.members(block);
    const std::vector<int> statuses = read_statuses(block);
    for (std::int64_t k = 0; k < std::ssize(statuses); ++k) {
      results.at(kernels::summary::status, members.first + k) =
          statuses[k] == kernels::status::not_settled ? kernels::status::ok : statuses[k];
      results.at(kernels::summary::rows, members.first + k) = 1;
    }
    for (const Layout::Variable& variable : layout_->variables) {
      if (variable.source != Layout::Variable::Source::rows) continue;
      const std::vector<double> numbers =
          numbers_in(store_.read_chunk(variable, layout_->blocks.position(block)).value_or(""));
      if (numbers.empty()) return false;
      for (std::int64_t k = 0; k < members.count * variable.per_member; ++k)
        results.at(kernels::summary::header + variable.first + k % variable.per_member,
                   members.first + k / variable.per_member) = numbers[k];
    }
    return !statuses.empty();
  }

  /// The status, and so many of the variables.
  void write_block(std::int64_t block, const Chunk& chunk, std::size_t variables) {
    const Extents position = layout_->blocks.position(block);
    // Only the padding of a section is worth compressing.
    const bool compress = !layout_->row_dimension.empty() && layout_->row_dimension != "t";
    std::vector<Store::File> files;
    for (const Layout::Variable& variable : std::span(layout_->variables).first(variables)) {
      std::vector<double> numbers(volume(variable.chunk), NAN);
      layout_->fill(variable, chunk, numbers.data());
      std::vector<std::string_view> words;
      if (variable.words != nullptr)
        std::ranges::transform(numbers, std::back_inserter(words), std::cref(*variable.words));
      files.push_back({variable.key(position),
                       words.empty() ? gzip(bytes_of(numbers), compress) : gzip(encode_texts(words), true)});
    }
    std::vector<std::string_view> statuses(volume(layout_->status.chunk), "pending");
    for (std::int64_t member = 0; member < chunk.members; ++member)
      statuses[member] = to_string(static_cast<Status>(chunk.status(member)));
    // Last, so that a member is pending until all its numbers are there.
    files.push_back({layout_->status.key(position), gzip(encode_texts(statuses), true)});
    store_.write(files);
    store_.remove_checkpoint(block);
  }

  /// A block's checkpoint lists, for each member: its number, the count of its fields, those, and its results.
  void save_checkpoints(const PausedMembers& paused) {
    for (auto entry = paused.begin(); entry != paused.end();) {
      const std::int64_t block = layout_->blocks.containing(entry->first);
      std::vector<double> numbers;
      for (const auto end = paused.lower_bound(layout_->blocks.members(block).end()); entry != end; ++entry) {
        const auto& [fields, results] = entry->second;
        numbers.insert(numbers.end(), {static_cast<double>(entry->first), static_cast<double>(fields.size())});
        numbers.insert(numbers.end(), fields.begin(), fields.end());
        numbers.insert(numbers.end(), results.begin(), results.end());
      }
      store_.save_checkpoint(block, format_, numbers);
    }
  }

  void load_checkpoint(std::int64_t block, PausedMembers& paused) const {
    const std::vector<double> numbers = store_.load_checkpoint(block, format_);
    const std::int64_t results = execution_.plan().work.results_per_member;
    for (auto next = numbers.begin(); numbers.end() - next >= 2 + results;) {
      if (!(next[1] >= 0 && next[1] <= static_cast<double>(numbers.end() - next - 2 - results))) return;
      const auto fields_end = next + 2 + std::llround(next[1]);
      paused[std::llround(next[0])] = {{next + 2, fields_end}, {fields_end, fields_end + results}};
      next = fields_end + results;
    }
  }

  Execution& execution_;
  Store store_;
  std::optional<ChunkedLayout> layout_;
  std::string format_;
};

}  // namespace

Report run_into_store(Execution& execution, const Revision& revise) {
  Ranks* ranks = execution.ranks();
  const BlockShare share = share_of_blocks(execution.plan().options, ranks);
  const bool leads = ranks == nullptr || ranks->rank == 0;
  const auto idle = [&] { execution.idle(); };
  if (!leads) ranks->receive(0, idle);
  StoredRun run(execution, leads);
  for (int rank = 1; leads && ranks != nullptr && rank < ranks->size; ++rank)
    ranks->send(rank, "the store is ready", idle);
  run.complete(share);
  Report report = execution.finish();
  if (revise && leads) run.revise_with(revise, report);
  return report;
}

}  // namespace skewflow
