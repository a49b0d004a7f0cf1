#include "throng/parallel/exchange.hpp"

#include <petscsys.h>

#include <numeric>

namespace throng {
namespace {

constexpr int exchange_tag = 7301;

struct CopyLoop {
  Index count, from_stride, to_stride;
};

void run_loops(std::span<const CopyLoop> loops, const double* from, double* to) {
  const auto [count, from_stride, to_stride] = loops[0];
  if (loops.size() > 1) {
    for (Index i = 0; i < count; ++i)
      run_loops(loops.subspan(1), from + i * from_stride, to + i * to_stride);
  } else if (from_stride == 1 && to_stride == 1) {
    std::copy_n(from, count, to);
  } else {
    for (Index i = 0; i < count; ++i) to[i * to_stride] = from[i * from_stride];
  }
}

/// The two blocks have the same extent.
void copy_block(const Block& source, const double* from, const Block& target, double* to) {
  std::vector<CopyLoop> loops{{1, 1, 1}};
  for (std::size_t a = 0; a < source.extent.size(); ++a) {
    const CopyLoop loop{source.extent[a].size(), source.strides[a], target.strides[a]};
    if (loop.count == 1) continue;
    CopyLoop& outer = loops.back();
    if (outer.count == 1 || (outer.from_stride == loop.count * loop.from_stride &&
                             outer.to_stride == loop.count * loop.to_stride)) {
      outer = {outer.count * loop.count, loop.from_stride, loop.to_stride};
    } else {
      loops.push_back(loop);
    }
  }
  run_loops(loops, from + source.offset, to + target.offset);
}

Block overlap(Block block, std::span<const Range> extent) {
  for (std::size_t a = 0; a < extent.size(); ++a) {
    const Range common = intersect(block.extent[a], extent[a]);
    block.offset += (common.begin - block.extent[a].begin) * block.strides[a];
    block.extent[a] = common;
  }
  return block;
}

void cut_run(std::span<const Index> shape, Extent extent, std::size_t axis, Range run,
             std::vector<Block>& blocks) {
  if (run.empty()) return;
  const Index inner = volume(whole_extent(shape.subspan(axis + 1)));
  const Range full{(run.begin + inner - 1) / inner, run.end / inner};
  const auto partly = [&](Index index) {
    const Range part = intersect(run, {index * inner, (index + 1) * inner});
    Extent thin = extent;
    thin[axis] = {index, index + 1};
    cut_run(shape, thin, axis + 1, {part.begin - index * inner, part.end - index * inner}, blocks);
  };
  if (full.begin * inner > run.begin) partly(full.begin - 1);
  if (!full.empty()) {
    const Index offset = blocks.empty() ? 0 : blocks.back().offset + volume(blocks.back().extent);
    Extent thick = extent;
    thick[axis] = full;
    blocks.push_back(Block::dense(thick, offset));
  }
  if (full.end * inner < run.end && full.begin <= full.end) partly(full.end);
}

}  // namespace

Index volume(std::span<const Range> extent) {
  return std::transform_reduce(extent.begin(), extent.end(), Index{1}, std::multiplies(),
                               [](Range run) { return run.size(); });
}

Extent whole_extent(std::span<const Index> shape) {
  Extent extent;
  for (const Index count : shape) extent.push_back({0, count});
  return extent;
}

Block Block::dense(Extent extent, Index offset) {
  std::vector<Index> strides(extent.size());
  for (std::size_t a = 0; a < extent.size(); ++a)
    strides[a] = volume(std::span(extent).subspan(a + 1));
  return {std::move(extent), std::move(strides), offset};
}

Block Block::renumbered(std::span<const int> places) const {
  Block result{Extent(places.size()), std::vector<Index>(places.size()), offset};
  for (std::size_t a = 0; a < places.size(); ++a) {
    result.extent[places[a]] = extent[a];
    result.strides[places[a]] = strides[a];
  }
  return result;
}

std::vector<Block> blocks_of_run(std::span<const Index> shape, Range run) {
  std::vector<Block> blocks;
  cut_run(shape, whole_extent(shape), 0, run, blocks);
  return blocks;
}

Exchange::Exchange(const Comm& comm, std::span<const Block> have, std::span<const Block> want)
    : comm_(comm) {
  // Each box is told as its rank, whether it is wanted, its axes, and their ends.
  std::vector<double> told;
  for (const bool wanted : {false, true}) {
    for (const Block& block : wanted ? want : have) {
      told.insert(told.end(), {1.0 * comm.rank(), wanted ? 1.0 : 0.0, 1.0 * block.extent.size()});
      for (const Range run : block.extent)
        told.insert(told.end(), {1.0 * run.begin, 1.0 * run.end});
    }
  }
  const std::vector<double> heard = comm.gather(told);
  const auto add = [](std::vector<Message>& messages, int rank, Block piece) {
    if (volume(piece.extent) == 0) return;
    if (messages.empty() || messages.back().rank != rank) messages.push_back({rank});
    messages.back().size += volume(piece.extent);
    messages.back().pieces.push_back(std::move(piece));
  };
  for (auto next = heard.begin(); next != heard.end();) {
    const auto rank = static_cast<int>(*next++);
    const bool wanted = *next++ != 0;
    Extent extent(static_cast<std::size_t>(*next++));
    for (Range& run : extent) run = {static_cast<Index>(*next++), static_cast<Index>(*next++)};
    for (const Block& own : wanted ? have : want)
      add(wanted ? sent_ : received_, rank, overlap(own, extent));
  }
  // Both ends of a message take its pieces in the order of their first corners.
  for (auto* messages : {&sent_, &received_}) {
    for (Message& message : *messages) {
      std::ranges::sort(message.pieces, [](const Block& a, const Block& b) {
        return std::ranges::lexicographical_compare(a.extent, b.extent, {}, &Range::begin,
                                                    &Range::begin);
      });
    }
  }
}

void Exchange::forward(std::span<const double> from, std::span<double> to) const {
  run(sent_, received_, from.data(), to.data());
}

void Exchange::backward(std::span<const double> from, std::span<double> to) const {
  run(received_, sent_, from.data(), to.data());
}

void Exchange::run(std::span<const Message> sent, std::span<const Message> received,
                   const double* from, double* to) const {
  // A message that lies in one run of its array needs no copy.
  const auto in_place = [](const Message& message) {
    const Block& piece = message.pieces[0];
    const Block packed = Block::dense(piece.extent);
    for (std::size_t a = 0; a < piece.extent.size(); ++a) {
      if (piece.extent[a].size() > 1 && piece.strides[a] != packed.strides[a]) return false;
    }
    return message.pieces.size() == 1;
  };
  const auto buffered = [&](const Message& m) { return m.rank != comm_.rank() && !in_place(m); };
  Index room = 0;
  for (const auto messages : {sent, received}) {
    for (const Message& message : messages) room += buffered(message) ? message.size : 0;
  }
  buffer_.resize(std::max<std::size_t>(buffer_.size(), room));

  std::vector<MPI_Request> requests;
  Index used = 0;
  for (const Message& message : received) {
    if (message.rank == comm_.rank()) continue;
    double* place = buffered(message) ? &buffer_[used] : to + message.pieces[0].offset;
    used += buffered(message) ? message.size : 0;
    MPI_Irecv(place, static_cast<int>(message.size), MPI_DOUBLE, message.rank, exchange_tag,
              comm_.get(), &requests.emplace_back());
  }
  for (const Message& message : sent) {
    if (message.rank == comm_.rank()) continue;
    const double* place = buffered(message) ? &buffer_[used] : from + message.pieces[0].offset;
    for (const Block& piece : buffered(message) ? message.pieces : std::span<const Block>()) {
      copy_block(piece, from, Block::dense(piece.extent, used), buffer_.data());
      used += volume(piece.extent);
    }
    MPI_Isend(place, static_cast<int>(message.size), MPI_DOUBLE, message.rank, exchange_tag,
              comm_.get(), &requests.emplace_back());
  }
  const auto kept = std::ranges::find(sent, comm_.rank(), &Message::rank);
  const auto taken = std::ranges::find(received, comm_.rank(), &Message::rank);
  for (std::size_t p = 0; kept != sent.end() && p < kept->pieces.size(); ++p)
    copy_block(kept->pieces[p], from, taken->pieces[p], to);
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
  used = 0;
  for (const Message& message : received) {
    for (const Block& piece : buffered(message) ? message.pieces : std::span<const Block>()) {
      copy_block(Block::dense(piece.extent, used), buffer_.data(), piece, to);
      used += volume(piece.extent);
    }
  }
}

}  // namespace throng
