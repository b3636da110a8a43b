#pragma once
// What the user has said about how a file is read, and the words in which a message offers to let them say more.

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace cosaddle {

struct Amendments;
struct InMemory;

enum class DateOrder { automatic, day_first, month_first };
enum class DecimalMark { automatic, point, comma };
enum class NameMatching { unstated, exact, loose };
enum class StatedUnits { unstated, fraction, percent, money, shares, basis_points };

/// Past these a file is refused. They are far above real use, and stop a wrong or damaged file from filling memory.
struct SizeLimits {
  std::int64_t file_bytes = std::int64_t{1} << 40;      ///< Of text, after decompression.
  std::int64_t line_bytes = std::int64_t{1} << 26;      ///< Of one row.
  std::int64_t workbook_bytes = std::int64_t{1} << 29;  ///< Of one part of an .xlsx file, after decompression.
  std::int64_t list_bytes = std::int64_t{1} << 33;      ///< In memory, of a table that is joined by name.
  std::int64_t expansion = 250;                         ///< Decompressed over compressed size, past the first 16 MiB.
  std::int64_t columns = 2'000'000;
  std::int64_t periods = 2'000'000;
};

/// where=COLUMN=TEXT, or COLUMN!=TEXT.
struct RowCondition {
  std::string column;
  std::string text;
  bool is_negated = false;
};

/// Each point is a key of --read. Whatever is empty or automatic is worked out from the file.
struct TableFormat {
  static constexpr std::int64_t kAllTables = -1;

  std::string sheet;      ///< A name, or a number from 1.
  std::string encoding;   ///< Any name that iconv knows.
  std::string delimiter;  ///< One character, or comma, semicolon, tab, space or pipe.
  DecimalMark decimal = DecimalMark::automatic;
  DateOrder date_order = DateOrder::automatic;
  std::string asset;  ///< Each of these nine is a column's heading, or its number from 1.
  std::string date;
  std::string value;
  std::string weight;
  std::string view;
  std::string account;
  std::string shares;
  std::string basis;
  std::vector<std::string> ignore;
  StatedUnits units = StatedUnits::unstated;
  bool yearly = false;
  bool per_lot = false;                ///< A basis is that of all the lot's shares.
  std::optional<std::int64_t> header;  ///< Its line, or 0 if there is none.
  std::int64_t table = 0;              ///< From 1, or kAllTables.
  std::vector<RowCondition> where;
  NameMatching names = NameMatching::unstated;

  std::string role;              ///< The file's flag, without its dashes.
  bool is_for_accounts = false;  ///< The run solves many accounts.
  /// The keys that a flag set for several files at once. Those yield to what this one plainly shows.
  std::set<std::string> yielding;
  SizeLimits limits;
  Amendments* amendments = nullptr;     ///< Takes what is for one account, or for a later rebalance. Borrowed.
  const InMemory* in_memory = nullptr;  ///< Looked in before the file system. Borrowed,
  const std::map<std::string, TableFormat>* by_role = nullptr;  ///< as is this.

  /// That of one of the run's files.
  TableFormat of(const std::string& its_role) const;
  bool is_percent() const { return units == StatedUnits::percent; }
  bool picks_columns() const { return !(asset + date + value).empty(); }
  bool picks_rows() const { return header || table != 0 || !where.empty(); }

  /// "--read holdings:table=2", in quotation marks if a shell would need them.
  std::string words(std::string_view key, std::string_view choice) const;
  /// "give" and those for each choice, and the flag that does the same, if there is one.
  std::string offer(std::string_view key, const std::vector<std::string>& choices) const;
};

/// A file whose lines all name one account, in a run that may have others.
struct SingleAccount {
  std::string account;
  std::string role;
  std::string fault;  ///< The refusal, if it has.
};

/// What the user should be told. The same on every rank.
struct Remarks {
  std::vector<std::string> notes;  ///< How each file was understood.
  std::vector<std::string> warnings;
  std::vector<SingleAccount> single_accounts;  ///< On rank 0 alone.
};

}  // namespace cosaddle
