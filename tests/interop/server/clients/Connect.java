import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import org.mariadb.jdbc.MariaDbPoolDataSource;

/** Borrows a pool's one connection twice, and prints what each borrower sees. */
public class Connect {
  public static void main(String[] url) throws SQLException {
    try (MariaDbPoolDataSource pool = new MariaDbPoolDataSource(url[0] + "&maxPoolSize=1")) {
      for (int turn = 0; turn < 2; ++turn) {
        try (Connection link = pool.getConnection()) {
          link.setAutoCommit(false);
          link.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
          ResultSet files = link.createStatement().executeQuery("SHOW BINARY LOGS");
          files.next();
          System.out.println(files.getString("Log_name") + " " + (files.getLong("File_size") > 512) + " " + link.isValid(5));
          link.commit();
        }
      }
    }
  }
}
