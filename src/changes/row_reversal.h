#pragma once

#include <functional>

#include "binlog/format/rows_event.h"

namespace binvault::changes {

namespace rows = binlog::rows;

/// Takes the type and the body of a row event that is a whole statement.
using RowsSink = std::function<void(EventType, Bytes)>;

/// Makes the row events that take back the rows of `event`, last row first. Its images must be full.
/// `wanted` is asked for each row, in that order, by its place in the event. `more_flags` are set on each event.
void reverse(rows::RowsEvent event, const std::function<bool(std::size_t)>& wanted, const RowsSink& sink,
             std::uint16_t more_flags = 0);

}  // namespace binvault::changes
