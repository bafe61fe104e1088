// Prints the first row that is inserted in the logs of the server on the given port.
import ZongJi from '@vlasky/zongji';

const client = new ZongJi({ host: '127.0.0.1', port: Number(process.argv[2]), user: 'repl', password: 'repl-password' });
client.on('binlog', (event) => {
  if (event.getTypeName() !== 'WriteRows') return;
  console.log(JSON.stringify(event.rows[0]));
  process.exit(0);
});
client.on('error', (error) => {
  console.error(error.message);
  process.exit(1);
});
client.start({ serverId: 77, gtidSet: '', includeEvents: ['tablemap', 'writerows'] });
