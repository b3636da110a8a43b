// The limit on each account's realised gains.
#include <cmath>
#include <map>
#include <unordered_map>

#include "io/input/file/text.hpp"
#include "io/input/fixed_table.hpp"
#include "io/input/input.hpp"

namespace cosaddle {

void read_gain_limits(MPI_Comm comm, const std::string& path, const TableFormat& format, std::vector<Account>& accounts,
                      Remarks& remarks) {
  using namespace input;
  InputFile file(comm, path, format.of("max-gain"));
  std::int64_t limited = 0;
  read_fixed(file, [&](RowSource& source) {
    FixedTable table(source, file.format(), "account,max_gain", file.found());
    const int names = table.column("account", file.format().account);
    const int values =
        file.format().value.empty() ? table.column("max_gain", "") : table.column("value", file.format().value);
    std::unordered_map<std::string_view, const Account*> known;
    for (const Account& account : accounts) known.emplace(account.name, &account);
    std::map<std::string, double> limits;
    for (Row row; table.next(row);) {
      const std::string name(row[names]);
      const double limit = table.number(row, values);
      if (!limits.try_emplace(name, std::isnan(limit) ? kNoLimit : limit).second)
        refuse("line {}: the account {} comes twice; keep one of its lines", row.line, quote(name));
      if (name.empty() || !format.of("lots").where.empty()) continue;
      if (!known.contains(name))
        refuse("line {}: the account {} is not in --lots; spell it as that file does, or remove the line", row.line,
               quote(name));
      if (known[name]->lots.empty() && !known[name]->holdings.empty() && !std::isnan(limit))
        refuse("line {}: the account {} has no lots, so its gains are not known; remove the line", row.line,
               quote(name));
    }
    limits.try_emplace("", kNoLimit);
    for (Account& account : accounts) {
      account.max_gain = limits[limits.contains(account.name) ? account.name : ""];
      limited += account.max_gain < kNoLimit && !account.lots.empty() ? 1 : 0;
    }
  });
  file.report("limits on the gains of " + count_of(limited, "account"), remarks);
}

}  // namespace cosaddle
